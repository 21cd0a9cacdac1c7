import threading
from types import SimpleNamespace

import snakemake.api  # noqa: F401  Snakemake's modules load only in this order
from snakemake.scheduling.job_scheduler import JobScheduler

from pivuq_steps.runner.hooks import adapt_snakemake


def test_many_rounds_of_the_scheduler_wake_it_once():
    adapt_snakemake(None, ".")
    scheduler = SimpleNamespace(_open_jobs=threading.Semaphore(0))
    for delay in (0.5, 0.5, 0.5, 0):
        JobScheduler._schedule_reevalutation(scheduler, delay)
    assert scheduler._open_jobs.acquire(timeout=10)
    assert not scheduler._open_jobs.acquire(timeout=0.7)
