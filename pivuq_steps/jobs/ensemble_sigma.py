"""The uncertainty of an ensemble's vectors."""

from pivuq_steps.ensemble.steps import ensemble_sigma
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    batches = [job.open_unchunked(path) for path in job.inputs["batches"]]
    job.write(ensemble_sigma(batches, job.open("displacement").load()))
