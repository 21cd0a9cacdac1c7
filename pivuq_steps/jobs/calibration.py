"""All that the twin of a case tells."""

from pivuq_steps.calibration.trials import calibration_of, trial
from pivuq_steps.jobs.job import Job
from pivuq_steps.uncertainty.methods import METHODS


def run(job: Job) -> None:
    twin = job.open_unchunked(job.inputs["twin"]).load()
    job.write(calibration_of(twin, [job.open(name) if name in job.inputs else trial(twin, name) for name in METHODS]))
