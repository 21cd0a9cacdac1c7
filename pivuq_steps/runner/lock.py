"""Telling a live run from a dead one.

Every process of a run holds a shared lock on one file. The system releases it when the process ends, however it ends,
so the file can be locked exclusively only when nothing of an earlier run is left.
"""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

from pivuq_steps.errors import InputError

if sys.platform != "win32":
    import fcntl

_NAME = "run.lock"


def claim(logs: Path) -> bool:
    """Start a run with this folder of logs, or refuse to. False if its file system has no locks."""
    if sys.platform == "win32":
        return False
    file = os.open(logs / _NAME, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(file)
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            return False
        raise InputError(
            f"another run, or a job that it left behind, is working in {logs.parent}. Wait for it to end, stop it, "
            "or choose another output folder."
        ) from None
    fcntl.flock(file, fcntl.LOCK_SH)
    return True


def join(logs: Path) -> None:
    """Count this process as a part of the run for as long as it lives."""
    if sys.platform != "win32":
        with suppress(OSError):
            fcntl.flock(os.open(logs / _NAME, os.O_RDONLY), fcntl.LOCK_SH)
