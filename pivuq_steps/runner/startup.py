"""Shortening the start and the end of a process."""

import atexit
import gc
import os
import threading

from pivuq_steps.runner.spawning import CAN_FORK, preloader


def collect_rarely(young_objects: int = 1_000_000) -> None:
    """Run the garbage collector less often.

    The libraries and the plan are a million objects that are never freed. The collector would search them again and
    again, and once more at the exit.
    """
    gc.set_threshold(young_objects)
    atexit.register(gc.freeze)


def snakemake_main(*, preload: bool) -> None:
    """The `snakemake` command, which starts and ends sooner. With `preload`, the jobs' libraries load meanwhile."""
    collect_rarely()
    if preload and CAN_FORK and len(os.sched_getaffinity(0)) > 1:
        preloader()
    from snakemake.cli import main

    try:
        main()
    finally:  # its scheduler leaves timers behind, for which Python would wait a second
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
