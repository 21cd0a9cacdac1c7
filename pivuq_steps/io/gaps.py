"""Where the numbers in a recording's names show that frames are missing."""

from collections import Counter
from itertools import pairwise
from pathlib import Path
from statistics import median

from pivuq_steps.errors import InputError
from pivuq_steps.io.naming.numbers import is_clock_part, seconds
from pivuq_steps.io.naming.series import Series

_DAY = 86_400
_LONGER = 1.5  # times the usual step; a lost frame doubles it, and a clock's jitter stays far below


def after_gaps(series: Series) -> list[Path]:
    """The files that follow a longer step than is usual, or at which a counter starts again."""
    steps = [] if series.marks else _steps(series)
    usual = median(steps) if steps else 0
    if usual <= 0 or 2 * sum(abs(step - usual) < 0.25 * usual for step in steps) <= len(steps):
        return []
    return [path for path, step in zip(series.files[1:], steps, strict=True) if not 0 <= step < _LONGER * usual]


def pair_doubts(series: Series, skipped: int | None) -> list[str]:
    """For unmarked frames that are paired 1-2, 3-4. Raises if their numbers show that this is wrong."""
    files, steps = series.files[skipped:], [] if series.marks else _steps(series)[skipped:]
    within, between = steps[::2], steps[1::2]
    if not between:
        return []
    if skipped is None and len(between) > 1 and min(within) > _LONGER * max(between) > 0:
        raise InputError(
            f"by their numbers, {files[1].name} is nearer to {files[2].name} than to {files[0].name}, so the recording "
            'may start on a second pulse. Set "skip_first" to 1 if it does, or to 0 if not.'
        )
    if 2 * steps.count(1) <= len(steps):
        return []
    if broken := [2 * index for index, step in enumerate(within) if step != 1]:
        raise InputError(
            f"{files[broken[0]].name} would be paired with {files[broken[0] + 1].name}, which does not follow it. "
            'Restore the missing frame, or put the one without a partner under "exclude".'
        )
    if between.count(1) and (
        odd := [2 * index + 2 for index, step in enumerate(between) if step > 0 and step % 2 == 0]
    ):
        return [
            f"an odd number of frames is missing before {files[odd[0]].name}, so from there on each second pulse may "
            'be paired with the next first one. If so, put that file and the last one under "exclude".'
        ]
    return []


def require_in_step(first: Series, second: Series) -> None:
    """First and second frames that are counted apart must miss the same numbers."""
    steps, others = _steps(first), _steps(second)
    if len(steps) != len(others) or not steps or Counter(steps + others).most_common(1)[0][0] not in (1, 2):
        return
    for index, (step, other) in enumerate(zip(steps, others, strict=True), 1):
        if step != other:
            raise InputError(
                f"{first.files[index].name} would be paired with {second.files[index].name}, since a frame is missing "
                'before one of them. Restore it, or put the frames without a partner under "exclude".'
            )


def _steps(series: Series) -> list[float]:
    """From each file to the next, in the number that counts them. Empty if there is none."""
    if not series.columns:
        return []
    first, last = series.columns[0], series.columns[-1]
    counter = first if len(set(first.values)) == len(first.values) else last
    steps = [b - a for a, b in pairwise(counter.values)]
    if len(set(steps)) > 1 and (times := seconds(counter)):  # 115959 and 120000 may be 1 s apart
        timed = [round((b - a) % _DAY, 6) for a, b in pairwise(times)]
        if _unevenness(timed) < _unevenness(steps) - 1:
            return timed
    if counter is not first and (is_clock_part(counter) or 2 * steps.count(1) <= len(steps)):
        return []  # one part of a time
    return steps


def _unevenness(steps: list[float]) -> float:
    return (max(steps) - min(steps)) / (abs(median(steps)) or 1)
