"""Which frames of a recording make a pair."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal

from pivuq_steps.errors import InputError, attempt
from pivuq_steps.io.files import VIDEO_SUFFIXES
from pivuq_steps.io.frames import Frame, contents
from pivuq_steps.io.gaps import after_gaps, pair_doubts, require_in_step
from pivuq_steps.io.naming.series import series_in
from pivuq_steps.io.selection import Selection

Pairing = Literal["pairs", "sequence", "reference"]
Pair = tuple[Frame, Frame]


def frames_of(
    files: Sequence[Path], *, stacked: bool = False, lenient: bool = False
) -> tuple[list[Frame], tuple[int, int]]:
    """The frames in these files, and their size. If the first file has one page, the others are checked when read.

    If `lenient`, a file that cannot be read is taken to be like the first one that can.
    """
    usual = next(filter(None, (attempt(contents, path) for path in files)), None) if lenient else None
    pages, (rows, columns) = usual or contents(files[0])
    if pages == 1:
        frames = list(map(Frame, files))
    else:
        found = ((attempt(contents, path) or usual) if usual else contents(path) for path in files)
        frames = [Frame(path, page) for path, own in zip(files, found, strict=True) for page in range(own.pages)]
    if not stacked:
        return frames, (rows, columns)
    if rows % 2:
        raise InputError(f'{files[0]} has {rows} rows, so it is not two frames of one size. Leave "stacked" out.')
    return [frame._replace(half=half) for frame in frames for half in (0, 1)], (rows // 2, columns)


def interleaved(first: Sequence[Frame], second: Sequence[Frame], named: tuple[Selection, Selection]) -> list[Pair]:
    """Pairs from separate lists of first and second frames, which came from the files in `named`."""
    if len(first) != len(second):
        raise InputError(
            f'"images" has {len(first)} frames, but "images_b" has {len(second)}. Restore the missing ones.'
        )
    if both := set(first) & set(second):
        raise InputError(f'{min(both)} is among both "images" and "images_b". Narrow the patterns.')
    for one, other in zip(named[0].series, named[1].series, strict=False):
        require_in_step(one, other)
    return list(zip(first, second, strict=True))


def paired(
    frames: Sequence[Frame],
    named: Selection,
    pairing: Pairing,
    reference: Path | None,
    skip_first: int | None,
    step: int = 1,
) -> list[Pair]:
    """The pairs in order. The frames came from the files in `named`, to whose doubts this adds."""
    if (pairing == "reference") != (reference is not None):
        raise InputError('"reference" and pairing "reference" go together. Give both or neither.')
    if not isinstance(step, int) or step < 1 or (step > 1 and pairing != "sequence"):
        raise InputError(f'"step" is {step}, but takes a whole number from 1, and pairing "sequence". Correct either.')
    if not 0 <= (skip_first or 0) < len(frames):
        raise InputError(f'"skip_first" is {skip_first}, but there are {len(frames)} frames. Give a smaller number.')
    kept = frames[skip_first:]
    if reference is not None:
        itself = reference.resolve()
        others = [frame for frame in kept if frame.path.name != reference.name or frame.path.resolve() != itself]
        pairs = [(Frame(reference), frame) for frame in others]
    elif pairing == "sequence":
        pairs = _consecutive(kept, named, step)
    elif pairing == "pairs":
        pairs = _two_by_two(kept, named, skip_first)
    else:
        raise InputError(f'pairing must be pairs, sequence or reference, not "{pairing}".')
    if not pairs and step > 1:
        raise InputError(f'"step" is {step}, but no {step + 1} frames follow each other. Give a smaller number.')
    if not pairs:
        raise InputError(f"only {kept[0]} matches {named.pattern}, and a pair takes two images. Widen the pattern.")
    return pairs


def _consecutive(frames: Sequence[Frame], named: Selection, step: int) -> list[Pair]:
    """Each frame with that `step` later, except across a gap in the files' numbers, where the time step is longer."""
    if marked := [series for series in named.series if series.marks and len(series.files) > 2]:
        named.doubts.append(
            f"{marked[0]} are named as pairs, but are taken as a sequence. Unless all frames are equally far apart "
            'in time, set "pairing" to pairs.'
        )
    gaps = {path for series in named.series for path in after_gaps(series)} if frames[0][1:] == (None, None) else set()
    cuts = gaps | set(named.starts)
    if skipping := [a for a, b in pairwise(frames) if gaps and b.path in gaps]:
        named.doubts.append(
            f"the sequence skips a number after {skipping[0].brief}. Pairs across such gaps ({len(skipping)}) are left "
            "out, since their dt is longer. Restore the missing frames or, if none is missing, renumber the files."
        )
    cuts |= {path for path, page, _ in frames if page == 0 and path.suffix.lower() in VIDEO_SUFFIXES}
    starts = [index for index, frame in enumerate(frames) if cuts and frame.path in cuts and not frame.page]
    stretches = (frames[start:end] for start, end in pairwise([0, *starts, len(frames)]))
    return [pair for stretch in stretches for pair in zip(stretch, stretch[step:], strict=False)]


def _two_by_two(frames: Sequence[Frame], named: Selection, skip_first: int | None) -> list[Pair]:
    if skip_first and len(frames) % 2:  # a recording that starts on a second pulse mostly ends on a first
        frames = frames[:-1] or frames
    one_per_file = frames[0][1:] == (None, None)
    _require_partners(frames, _lone(frames, named) if one_per_file else [], named.pattern)
    pairs = list(zip(frames[::2], frames[1::2], strict=True))
    if not one_per_file:
        _check_pages(pairs, named)
        return pairs
    starts = set(named.starts)
    if across := [(a, b) for a, b in pairs if starts and b.path in starts]:
        raise InputError(
            f"{across[0][0].path.name} would be paired with {across[0][1].path.name} of another recording. "
            'Restore its partner, or put it under "exclude".'
        )
    for index, series in enumerate(named.series):
        named.doubts += pair_doubts(series, skip_first if index == 0 else None)
    return pairs


def _lone(frames: Sequence[Frame], named: Selection) -> list[Path]:
    """The frames whose names say that they have a partner, which is not among `frames`."""
    found = series_in(list(dict.fromkeys(named.files))) if named.listed else named.series
    lone = [path for series in found for path in series.lone()]
    if len(frames) == sum(len(series.files) for series in named.series):
        return lone
    kept = {frame.path for frame in frames}
    parts = (series.of([row for row, path in enumerate(series.files) if path in kept] or [0]) for series in found)
    return [path for part in parts for path in part.lone() if path in kept]


def _require_partners(frames: Sequence[Frame], lone: list[Path], pattern: str) -> None:
    if len(frames) % 2:
        raise InputError(
            f'{len(frames)} images match {pattern}, but pairing "pairs" needs an even number. Is one missing next to '
            f'{(lone[-1] if lone else frames[-1].path).name}, or did you mean pairing "sequence"? '
            'To leave one out, use "exclude" or "skip_first".'
        )
    if lone:  # two are missing, and every pair between them would be wrong
        raise InputError(f'{lone[0].name} has no partner. Restore the missing frame, or put this one under "exclude".')


def _check_pages(pairs: list[Pair], named: Selection) -> None:
    if marked := [series for series in named.series if series.marks and not series.lone()]:
        named.doubts.append(
            f"{marked[0]} are named as first and second frames, but the pages within each are paired. If the names "
            'are right, give them as "images" and "images_b".'
        )
    elif across := [(a, b) for a, b in pairs if b.page == 0 and a.path != b.path]:
        named.doubts.append(
            f"{across[0][0].brief} is paired with {across[0][1].brief}, in the next file. Unless one recording "
            "runs on through both, a frame is missing: give each file a case of its own."
        )
