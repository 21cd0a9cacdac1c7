"""How a series of images is paired: as its names say or, where they are silent, as its frames correlate."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from pivuq_steps.commands.drafting.survey import Survey
from pivuq_steps.errors import InputError, attempt
from pivuq_steps.io.files import IMAGE_SUFFIXES
from pivuq_steps.io.frames import Frame
from pivuq_steps.io.gaps import after_gaps
from pivuq_steps.io.naming.series import Series, series_in
from pivuq_steps.io.naming.strays import are_cameras, side_by_side
from pivuq_steps.io.pairing import Pairing, frames_of
from pivuq_steps.io.probing import NO_MATCH, Match, compare, rhythm

_REFERENCE = re.compile(r"(?<![a-z])(ref|reference|still)(?![a-z])", re.IGNORECASE)
_MOST_REFERENCES = 4


@dataclass
class Guess:
    series: Series
    match: Match
    pairing: Pairing = "pairs"
    second: Series | None = None
    reference: Path | None = None
    stacked: bool = False
    skip_first: int | None = None
    lone: list[Path] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def guess_pairing(series: Series) -> Guess:
    lone = series.lone() if len(series.lone()) < len(series.files) else []
    frames, shape = frames_of([path for path in series.files if path not in lone])
    guess = Guess(series, rhythm(frames)[1], lone=lone) if series.marks else _by_correlation(series, frames, shape)
    if not guess.match.correlates:
        guess.remarks.append("the frames do not correlate. Check that they are a recording, and the pairing.")
    return guess


def _by_correlation(series: Series, frames: list[Frame], shape: tuple[int, int]) -> Guess:
    stretch = _longest_stretch(series) if frames[0].page is None else slice(0, None)
    found, odd, even = rhythm(frames[stretch])
    if shape[0] % 2 == 0:
        halves = attempt(compare, *(frames[len(frames) // 2]._replace(half=half) for half in (0, 1))) or NO_MATCH
        best = max(odd, even)
        if halves.correlates and (
            halves.share > best.share or (halves.moves and halves.rivals(best) and not odd.moves)
        ):
            return Guess(series, halves, stacked=True)
    if len(frames) < 2:
        raise InputError("one image makes no pair. Add its partner.")
    if frames[0].page == 0 and frames[1].page == 1 and not any(frame.page for frame in frames[2:3]):
        return Guess(series, odd)  # two pages in each file say the same as a and b
    if found == "sequence":
        return Guess(series, max(odd, even, key=lambda match: match.largest), "sequence")
    if found != "none" and 2 < len(frames[stretch]) < len(frames) and len(series.columns) == 1:
        late = found == "pairs from the second frame"
        return Guess(series, even if late else odd, lone=_lone_by_number(series, stretch.start + late))
    if found == "pairs from the second frame":
        remark = (
            f"frames 2-3 {even}, and frames 1-2 {odd}. So {frames[0].brief} is taken for a second "
            'pulse and left out, as is a last frame without a partner. If that is wrong, set "skip_first" to 0.'
        )
        return Guess(series, even, skip_first=1, remarks=[remark])
    spare = len(frames) % 2 and frames[-1].page is None
    return Guess(series, odd, lone=series.files[-1:] if spare else [])


def _longest_stretch(series: Series) -> slice:
    """Of files with no gap in their numbers."""
    gaps = set(after_gaps(series))
    ends = [0, *(row for row, path in enumerate(series.files) if path in gaps), len(series.files)]
    return slice(*max(pairwise(ends), key=lambda stretch: stretch[1] - stretch[0]))


def _lone_by_number(series: Series, first: int) -> list[Path]:
    """The frames whose partner's number is missing, if the file at `first` begins a pair."""
    numbers = series.columns[0].values
    step = numbers[first + 1] - numbers[first]
    pairs = [round((number - numbers[first]) / step) // 2 for number in numbers]
    counts = Counter(pairs)
    return [path for path, pair in zip(series.files, pairs, strict=True) if counts[pair] != 2]


def guess_reference(series: Series, found: Survey) -> Guess | None:
    """Against the file beside the series that is called a reference and fits it best, if there is one."""
    place = series.files[0].parent
    everything = (*found.images, *(other for other, _ in found.strays))
    beside = [other for other in everything if other.files[0].parent == place and _is_image(other.files[0])]
    named = [other for other in beside if not other.template or _REFERENCE.search(other.template)]
    references = [path for other in named for path in other.files if _REFERENCE.search(path.stem)]
    rows = [row for row, path in enumerate(series.files) if not _REFERENCE.search(path.stem)]
    if references and not rows and len(named) < len(beside) and not series.marks:
        raise InputError("they are taken for references.")
    if not references or not rows or series.marks:
        return None
    first = Frame(series.files[rows[0]], 0)
    matches = {path: attempt(compare, Frame(path), first) or NO_MATCH for path in references[:_MOST_REFERENCES]}
    best = max(matches, key=lambda path: matches[path].share)
    if not matches[best].correlates and series.template:
        return None
    found.strays[:] = [(other, role) for other, role in found.strays if other.files != [best]]
    for path in set(series.files) & set(references) - {best}:
        found.pass_over(Series([path], ""), f"{best.name} fits better as the reference.")
    return Guess(series.of(rows), matches[best], "reference", reference=best)


def _is_image(path: Path) -> bool:
    return path.name.lower().endswith(IMAGE_SUFFIXES)


def are_first_and_second(one: Series, other: Series) -> Guess | None:
    """If two series, perhaps in two folders, are named as the frames of the same pairs and correlate as such."""
    if len(one.files) != len(other.files) or len(one.files) < 2 or one.marks or other.marks:
        return None
    together = series_in(one.files + other.files)
    if len(together) == 1:
        named = bool(together[0].marks)
    else:
        named = len(together) == 2 and not are_cameras(*together) and side_by_side(*together)
    middle = len(one.files) // 2
    match = attempt(compare, Frame(one.files[middle]), Frame(other.files[middle])) if named else None
    return Guess(one, match, second=other) if match and match.moves else None
