"""The vectors of one pass of an ensemble."""

from pivuq_steps.ensemble.steps import ensemble_vectors
from pivuq_steps.jobs.cropping import placed
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    batches = [job.open_unchunked(path) for path in job.inputs["batches"]]
    vectors = ensemble_vectors(batches, job.load("previous"), outlier_threshold=job.settings["outlier_threshold"])
    is_last = int(job.wildcards["number"]) == len(job.settings["windows"])
    job.write(placed(vectors, **job.params["region"]) if is_last and job.params["region"] else vectors)
