"""The error from unresolved scales in one batch."""

from pivuq_steps.jobs.cropping import crop_of
from pivuq_steps.jobs.images import images_of
from pivuq_steps.jobs.job import Job
from pivuq_steps.resolution.steps import resolution_error


def run(job: Job) -> None:
    displacement = job.pair_by_pair("displacement")
    random = job.pair_by_pair("random") if "random" in job.inputs else None
    if crop := crop_of(displacement):
        inside = crop.of_images(images_of(job)), crop.of_vectors(displacement)
        job.write(crop.undone(resolution_error(*inside, None if random is None else crop.of_vectors(random))))
    else:
        job.write(resolution_error(images_of(job), displacement, random))
