"""One of the papers' synthetic experiments."""

from importlib import import_module

from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    experiment = import_module(f"pivuq_steps.validation.experiments.{job.wildcards['experiment']}")
    job.write(experiment.measure(**job.settings))
