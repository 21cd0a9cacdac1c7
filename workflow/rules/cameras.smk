rule camera:
    """The marks on a camera's target, and the mapping from the world to its pixels."""
    input:
        DEMO_RECORDINGS,
    output:
        directory("cameras/{name}.zarr"),
        digests="cameras/{name}.sha256",
    log:
        "logs/@cameras/{name}.log",
    priority: Priority.TWIN
    resources:
        mem_mb=lambda w, attempt: 4000 * attempt,
        runtime=lambda w, attempt: 20 * attempt,
    params:
        job=job_code("camera"),
        settings=lambda w: campaign.cameras[w.name].model_dump(),
        layout=lambda w: camera_layout(plan, w.name),
    run:
        workers.run(locals())
