"""The diagnostics of a case, and the advice that follows from them."""

from pivuq_steps.calibration.advice import advice
from pivuq_steps.calibration.diagnostics import diagnose
from pivuq_steps.jobs.images import images_of
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    displacement, uncertainty = job.open("displacement"), job.open("uncertainty")
    calibration = job.load("calibration")
    found = diagnose(displacement, uncertainty, images_of(job) if job.files("images") else None).compute()
    messages = advice(found, calibration, imported=displacement.source == "imported", **job.settings)
    job.write(found.assign_attrs(advice="\n".join(messages)))
    for message in messages:
        job.warn(message)
