"""Shortening the start and the end of a process."""

import atexit
import gc


def collect_rarely(young_objects: int = 1_000_000) -> None:
    """Libraries and plans are a million objects that stay. The collector would search them often, and at the end."""
    gc.set_threshold(young_objects)
    atexit.register(gc.freeze)
