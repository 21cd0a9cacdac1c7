"""The correlation statistics of one batch."""

from pivuq_steps.jobs.job import Job
from pivuq_steps.uncertainty.correlation_statistics import correlation_statistics


def run(job: Job) -> None:
    displacement = job.open("displacement").persist().chunk(pair=1)
    job.write(correlation_statistics(job.open("dewarped", pairs=1), displacement, **job.settings))
