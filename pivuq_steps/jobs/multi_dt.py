"""The peak-locking correction of a group of cases."""

from pivuq_steps.jobs.job import Job
from pivuq_steps.multi_dt.steps import correct_peak_locking


def run(job: Job) -> None:
    settings = job.settings
    times = settings.pop("cases").values()
    fields, statistics = (
        {dt: job.open_path(path) for dt, path in zip(times, job.inputs[name], strict=True)}
        for name in ("fields", "statistics")
    )
    reference = job.open("reference") if "reference" in job.inputs else None
    job.history, job.skipped = {}, {}  # those of the cases differ, and stay in their own stores
    job.write(correct_peak_locking(fields, statistics=statistics, reference=reference, **settings))
