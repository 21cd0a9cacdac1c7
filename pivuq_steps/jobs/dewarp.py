"""The dewarped images of one batch."""

from pivuq_steps.displacement.steps import dewarp
from pivuq_steps.jobs.cropping import crop_of
from pivuq_steps.jobs.digests import write_digests
from pivuq_steps.jobs.images import images_of, pairs_of
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    images, displacement = images_of(job), job.pair_by_pair("displacement")
    if crop := crop_of(displacement):
        images, displacement = crop.of_images(images), crop.of_vectors(displacement)
    job.write(dewarp(images, displacement, **job.settings))
    write_digests(job, [frame for pair in pairs_of(job) for frame in pair])
