"""The time statistics of a case."""

from pivuq_steps.jobs.job import Job
from pivuq_steps.propagation.statistics import statistics


def run(job: Job) -> None:
    job.write(statistics(job.open_unchunked(job.inputs["fields"]), **job.settings))
