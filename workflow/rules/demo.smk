import os

from pivuq_steps.demo.files import FILES


rule demo_recordings:
    """The demo's synthetic images, tables and mask."""
    output:
        [os.path.relpath(plan.folder.path / name) for name in FILES],
    log:
        plan.log("recordings", "demo"),
    threads: 1
    params:
        folder=lambda w: str(plan.folder.path),
        code=code_digest("pivuq_steps.jobs.demo_recordings"),
    script:
        "../scripts/job.py"
