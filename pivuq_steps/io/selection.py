"""The files of one recording among those that patterns match, in order. Two readings of them are a question."""

import os
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from pathlib import Path
from typing import Literal

from pivuq_steps.errors import DoubtfulResult, InputError
from pivuq_steps.io.naming.series import Series, series_in
from pivuq_steps.io.naming.signs import sign_doubts
from pivuq_steps.io.naming.strays import are_cameras, side_by_side, sorted_out
from pivuq_steps.io.naming.words import MASK

Order = Literal["natural", "signed", "modified"]

_MOST_COMPARED = 16


@dataclass
class Selection:
    """What a case's patterns stand for."""

    series: list[Series]
    starts: list[Path] = field(default_factory=list)
    """Files that begin another recording, and so make no pair with the one before."""
    doubts: list[str] = field(default_factory=list)
    pattern: str = ""
    """As the user wrote it, for messages."""
    listed: bool = False
    """Whether the user has named each file, and so has said what is meant."""

    @property
    def files(self) -> list[Path]:
        return [path for series in self.series for path in series.files]


def select(matches: Sequence[list[Path]], order: Order | None = None, ignored: Collection[Path] = ()) -> Selection:
    """`matches` has the files of each pattern. Patterns keep the order in which they are listed."""
    if order not in (None, "natural", "signed", "modified"):
        raise InputError(f'order must be natural, signed or modified, not "{order}".')
    matches = [kept for files in matches if (kept := _without(files, ignored))] or matches
    selection = Selection([], listed=all(len(files) == 1 for files in matches))
    for files in matches:
        found = [Series(files, "")] if len(files) == 1 else _recordings(files, order, selection.doubts)
        selection.series += found
        selection.starts += [series.files[0] for series in found[1:]]
    return selection


def warn_of(doubts: list[str]) -> None:
    """For the public readers, whose caller the warning names."""
    for doubt in doubts:
        warnings.warn(doubt, DoubtfulResult, stacklevel=3)


def _without(files: list[Path], ignored: Collection[Path]) -> list[Path]:
    if not ignored:
        return files
    names, places = {path.name for path in ignored}, set(map(os.path.abspath, ignored))
    return [path for path in files if path.name not in names or os.path.abspath(path) not in places]


def _recordings(files: list[Path], order: Order | None, doubts: list[str]) -> list[Series]:
    signed = {"natural": False, "signed": True}.get(order or "")
    found, strays = sorted_out(series_in(files, signed=signed), files)
    for series, role in strays:
        use = ', or name it under "mask"' if role == MASK else ""
        doubts.append(
            f'passed over {series}, taken for {role}. To confirm that, put it under "exclude"{use}. '
            "If it belongs to the recording, give it a pattern of its own in a list."
        )
    for one, other in combinations(found[:_MOST_COMPARED], 2):
        _require_one_reading(one, other)
    if order == "modified":
        return [_by_time([path for series in found for path in series.files])]
    if len(found) > 1:
        doubts.append(
            f"{found[0]} and {found[1]} look like separate recordings, but are pooled in one case. Give each its own "
            "case or, to pool them, its own pattern in a list."
        )
    for series in found if order is None else ():
        doubts += sign_doubts(series)
    return found


def _require_one_reading(one: Series, other: Series) -> None:
    if are_cameras(one, other):
        raise InputError(
            f"{one} and {other} are named as from different cameras. Make a case for each, with a narrower pattern. "
            'If they are the two frames of each pair, give them as "images" and "images_b".'
        )
    if side_by_side(one, other):
        raise InputError(
            f"{one} and {other} have the same numbers. If they are the first and second frames, give them as "
            '"images" and "images_b". If they are cameras, versions or recordings, narrow the pattern to one of them.'
        )


def _by_time(files: list[Path]) -> Series:
    times = {path: path.stat().st_mtime_ns if path.exists() else 0 for path in files}
    files = sorted(files, key=times.__getitem__)
    for before, after in pairwise(files):
        if times[before] == times[after]:
            raise InputError(
                f'{before.name} and {after.name} were modified at the same time, so order "modified" cannot tell '
                "which is first. List the files in order, or number them."
            )
    return Series(files, "")
