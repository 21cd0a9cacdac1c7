"""Shortening the start and the end of a process, of which a run has many."""

import atexit
import gc

_YOUNG_OBJECTS = 50_000


def collect_rarely() -> None:
    """Libraries and plans are a million objects that stay. The collector would search them often, and at the end."""
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
