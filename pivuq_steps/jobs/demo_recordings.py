"""The demo's recordings, when Snakemake is run in a checkout with no campaign."""

from pivuq_steps.demo.recordings import write_recordings
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    write_recordings(job.campaign_folder)
