if DEMO_RECORDINGS:

    rule demo_recordings:
        """The demo's synthetic images, tables and mask."""
        output:
            DEMO_RECORDINGS,
        log:
            "logs/demo/recordings.log",
        params:
            job=job_code("demo_recordings"),
            recipe=False,  # these are inputs, like a user's own
        run:
            workers.run(locals())
