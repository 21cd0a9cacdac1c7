"""The test that a case's imported vectors belong on its images."""

from pivuq_steps.displacement.alignment import check_alignment
from pivuq_steps.jobs.images import images_of
from pivuq_steps.jobs.imported import vectors_of
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    result = check_alignment(images_of(job), vectors_of(job))
    if result.difference.isnull():
        job.warn("the first pairs hold too few vectors to test that they fit the images. Check that yourself.")
    job.write(result)
