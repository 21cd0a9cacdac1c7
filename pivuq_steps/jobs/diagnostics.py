"""The diagnostics of a case, and the advice that follows from them."""

from pivuq_steps.calibration.advice import advice
from pivuq_steps.calibration.diagnostics import diagnose, saturation
from pivuq_steps.jobs.images import less_background, raw_images_of
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    displacement, uncertainty = job.open("displacement"), job.open("uncertainty")
    calibration = job.load("calibration")
    raw = raw_images_of(job) if job.files("images") else None
    found = diagnose(
        displacement,
        uncertainty,
        None if raw is None else less_background(job, raw),
        resolution=job.open("resolution") if "resolution" in job.inputs else None,
        fixed_scene=job.params["fixed_scene"],
    )
    found = found.assign(saturation=saturation(raw)).compute()
    messages = advice(found, calibration, imported=displacement.source == "imported", **job.settings)
    job.write(found.assign_attrs(advice="\n".join(messages)))
    for message in messages:
        job.warn(message)
