"""What the report shows of a case's images."""

from pivuq_steps.jobs.images import images_of
from pivuq_steps.jobs.job import Job
from pivuq_steps.report.snapshot import snapshot_of


def run(job: Job) -> None:
    displacement = job.open_unchunked(job.inputs["displacement"])
    job.write(snapshot_of(images_of(job), displacement))
