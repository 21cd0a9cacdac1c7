"""One batch's part in one pass of an ensemble."""

from pivuq_steps.ensemble.steps import ensemble_sums
from pivuq_steps.jobs.cropping import crop_for
from pivuq_steps.jobs.digests import write_digests
from pivuq_steps.jobs.images import images_of, pairs_of
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    images = images_of(job)
    if region := job.params["region"]:
        images = crop_for(**region).of_images(images)
    job.write(ensemble_sums(images, job.load("previous"), **job.params["sums"]))
    is_first_pass = "previous" not in job.inputs
    write_digests(job, [frame for pair in pairs_of(job) for frame in pair] if is_first_pass else [])
