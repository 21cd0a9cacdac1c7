"""From a case's patterns to its pairs of frames. Only names are looked at, and the first file's header."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from pivuq_steps.errors import InputError
from pivuq_steps.io.files import find_images
from pivuq_steps.io.pairing import Pair, Pairing, frames_of, interleaved, paired
from pivuq_steps.io.selection import Order, select


class Pairs(NamedTuple):
    pairs: list[Pair]
    shape: tuple[int, int]
    doubts: list[str]
    guessable: bool
    """Whether neither the names nor the user say which frames belong together, so that the pictures should agree."""


def find_pairs(
    matches: list[list[Path]],
    pattern: str = "the pattern",
    *,
    second: list[list[Path]] | None = None,
    pairing: Pairing = "pairs",
    reference: Path | None = None,
    stacked: bool = False,
    order: Order | None = None,
    skip_first: int | None = None,
    ignored: Collection[Path] = (),
    lenient: bool = False,
) -> Pairs:
    """`matches` and `second` are what `find_images` gives for a case's `images` and `images_b`.

    `pattern` is for messages, and `ignored` files are no frames. For `lenient`, see `frames_of`.
    The other arguments are the case's.
    """
    first = select(matches, order, [*ignored, reference] if reference else ignored)
    first.pattern = pattern
    frames, shape = frames_of(first.files, stacked=stacked, lenient=lenient)
    if second is not None:
        other = select(second, order, ignored)
        pairs = interleaved(frames, frames_of(other.files, lenient=lenient)[0], (first, other))[skip_first:]
        if not pairs:
            raise InputError(f'"skip_first" is {skip_first}, which leaves no pair. Give a smaller number.')
        return Pairs(pairs, shape, first.doubts + other.doubts, False)
    pairs = paired(frames, first, pairing, reference, skip_first)
    said = stacked or reference or (first.listed and len(first.series) > 1) or skip_first is not None
    return Pairs(pairs, shape, first.doubts, not said and not first.series[0].marks)


def first_and_last(pairs: list[Pair]) -> str:
    """For the user to see the order and the pairing at a glance."""
    first, last = (f"{a.brief} → {b.brief}" for a, b in (pairs[0], pairs[-1]))
    return f"first pair {first}, last pair {last}" if len(pairs) > 1 else f"the pair is {first}"


def find_masks(pattern: str | Path, folder: Path = Path(), order: Order | None = None) -> list[Path]:
    """One file, or one for each pair."""
    return select(find_images(pattern, folder), order).files


def require_mask_per_pair(masks: list[Path], pairs: int) -> None:
    if len(masks) not in (0, 1, pairs):
        raise InputError(
            f'"mask" matches {len(masks)} files, from {masks[0].name} to {masks[-1].name}, but there are {pairs} '
            "pairs. Give one mask for all, or one for each pair."
        )
