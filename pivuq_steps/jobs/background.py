"""The background of a case, from all its pairs."""

from pivuq_steps.displacement.background import background
from pivuq_steps.jobs.images import images_of
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    job.write(background(images_of(job), **job.settings).to_dataset(name="image"))
