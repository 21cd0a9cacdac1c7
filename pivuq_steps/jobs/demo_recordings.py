"""The demo's recordings, when Snakemake is run in a checkout with no campaign."""

from pathlib import Path

from pivuq_steps.jobs.job import Job
from pivuq_steps.synthetic.demo import write_recordings


def run(job: Job) -> None:
    write_recordings(Path(job.params["folder"]))
