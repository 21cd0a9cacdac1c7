"""Whether the dash in shot-000008 is a minus. High-speed cameras count back from the trigger."""

from contextlib import suppress
from itertools import pairwise

from pivuq_steps.errors import InputError
from pivuq_steps.io.naming.series import Series

_CAMERA_DIGITS = 6  # as Phantom's and Photron's programs write; people pad to fewer
_SAMPLE, _FEWEST = 16, 4
_REMEDY = 'Set "order" to signed if the dash is a minus, or to natural if it is not.'


def sign_doubts(series: Series) -> list[str]:
    """Raises if the files' times speak for a minus. With marked pairs it would not change any velocity."""
    if series.marks or len(series.columns) != 1 or not series.columns[0].dashed or 0 in series.columns[0].values:
        return []
    consequence = "If the numbers are negative, as before a trigger, the order and every velocity are reversed."
    if _written_backward(series):
        raise InputError(f"{series} were written from the highest number down. {consequence} {_REMEDY}")
    if series.columns[0].digits >= _CAMERA_DIGITS:
        return [f"{series} are taken in this order. {consequence} {_REMEDY}"]
    return []


def _written_backward(series: Series) -> bool:
    with suppress(OSError):
        times = [path.stat().st_mtime_ns for path in series.files[:: max(len(series.files) // _SAMPLE, 1)]]
        return len(times) >= _FEWEST and times[0] > times[-1] and all(a >= b for a, b in pairwise(times))
    return False
