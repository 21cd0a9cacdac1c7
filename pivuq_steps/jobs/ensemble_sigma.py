"""The uncertainty of an ensemble's vectors."""

from pivuq_steps.ensemble.steps import ensemble_sigma
from pivuq_steps.jobs.cropping import crop_for
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    batches = [job.open_unchunked(path) for path in job.inputs["batches"]]
    displacement = job.open("displacement").load()
    if region := job.params["region"]:
        crop = crop_for(**region)
        job.write(crop.undone(ensemble_sigma(batches, crop.of_vectors(displacement))))
    else:
        job.write(ensemble_sigma(batches, displacement))
