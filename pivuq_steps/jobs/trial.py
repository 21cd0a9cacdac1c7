"""One method on the twin of a case."""

from pivuq_steps.calibration.trials import trial
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    job.write(trial(job.open_unchunked(job.inputs["twin"]).load(), job.wildcards["method"]))
