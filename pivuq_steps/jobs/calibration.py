"""The twin of a case."""

from pivuq_steps.calibration.steps import calibrate
from pivuq_steps.jobs.images import images_of
from pivuq_steps.jobs.job import Job
from pivuq_steps.propagation.error_correlation import spacing

_DENSEST_OVERLAP = 0.75  # more windows would cost more, and tell nothing new


def run(job: Job) -> None:
    settings, applies_to = job.settings, "the vectors of this case"
    if "vectors" in job.inputs:
        vectors = job.open("vectors")
        overlap = 1 - spacing(vectors.x) / settings["windows"][-1] if vectors.sizes["x"] > 1 else 0
        settings["overlap"] = min(max(overlap, 0), _DENSEST_OVERLAP)
        applies_to = (
            "the evaluation of pivuq-steps with the window of the imported vectors, not the program that made them"
        )
    job.write(calibrate(images_of(job), **settings).assign_attrs(applies_to=applies_to))
