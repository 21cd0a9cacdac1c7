"""Shortening the start and the end of a process."""

import atexit
import gc
import threading


def collect_rarely(young_objects: int = 1_000_000) -> None:
    """Libraries and plans are a million objects that stay. The collector would search them often, and at the end."""
    gc.set_threshold(young_objects)
    atexit.register(gc.freeze)


def snakemake_main() -> None:
    """The `snakemake` command, which starts and ends sooner."""
    collect_rarely()
    from snakemake.cli import main

    try:
        main()
    finally:  # its scheduler leaves timers behind, for which Python would wait a second
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
