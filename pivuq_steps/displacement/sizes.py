"""The size of an interrogation window, square or not. This imports nothing heavy."""

from collections.abc import Iterable, Sequence

from pivuq_steps.errors import InputError

Window = int | Sequence[int]
"""A side in px, or (width, height)."""
_MOST_OBLONG = 8  # a window is correlated within a square of its longer side, so a thinner one wastes too much


def sides(window: Window) -> tuple[int, int]:
    """The height and the width, in the order of an image's axes."""
    lengths = [int(side) for side in window] if isinstance(window, Iterable) else [int(window)] * 2
    if len(lengths) != 2 or max(lengths) > _MOST_OBLONG * min(lengths):
        raise InputError(
            f"a window is one number, or [width, height] with one at most {_MOST_OBLONG} times the other, not {window}."
        )
    return lengths[1], lengths[0]


def in_words(window: Window) -> str:
    """Such as "32", or "48 × 16" with the width first."""
    height, width = sides(window)
    return str(width) if width == height else f"{width} × {height}"


def require_fit(window: Window, shape: tuple[int, int]) -> None:
    if any(side > size for side, size in zip(sides(window), shape, strict=True)):
        raise InputError(
            f"a {in_words(window)} px window does not fit into images of {shape[1]} × {shape[0]} px. "
            f"Choose evaluation.windows of at most {min(shape)}."
        )
