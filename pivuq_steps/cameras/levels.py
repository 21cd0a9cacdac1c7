"""Telling the two levels of a dotted plate apart. The dots of one lie amid those of the other."""

import warnings

import numpy as np

from pivuq_steps.cameras.dots import centred, dot_lattice, step_products
from pivuq_steps.cameras.lattice import Grid, Numbered, Spots, grid_of, grown
from pivuq_steps.errors import DoubtfulResult

_DIAGONALS = np.array([[1, 1], [1, -1]])


def dot_levels(image: np.ndarray, levels: int | None) -> list[Grid]:
    """The dots of each level, numbered alike: the second's places end in a half. Without `levels`, as many as show."""
    spots, numbered, bright = dot_lattice(image)
    if len(numbered) < 6:
        return [grid_of(spots, numbered)]
    first = centred(bright, spots, numbered)
    if len(first) < 6:
        return [first]
    second = None if levels == 1 else _amid(spots, numbered, bright)
    # Seen head-on, both levels form one lattice along the diagonals.
    if second is None and (levels == 2 or (levels is None and _alternates(first))):
        middle = first.nearest(first.pixels.mean(0))
        cell = _DIAGONALS @ first.cell(first.places[[middle]])[0]
        half = grown(spots, int(spots.tree.query(first.pixels[middle])[1]), cell)
        if len(half) >= 4 and (second := _amid(spots, half, bright)) is not None:
            first, numbered = centred(bright, spots, half), half
    _check_square(spots, numbered)
    return [first] if second is None else [first, second]


def _check_square(spots: Spots, numbered: Numbered) -> None:
    """Any view squeezes the dots as it does their lattice. Small dots do not show it, since blur rounds them."""
    least, most = np.linalg.eigvalsh(step_products(spots, numbered))
    if np.median(spots.area[list(numbered.values())]) > 80 and most > 1.3**2 * least:
        warnings.warn(
            "by the shape of the dots, their lattice is not square, and if so the calibration is wrong. "
            'For a hexagonal target, or one with two pitches, give a table of "points".',
            DoubtfulResult,
            stacklevel=5,
        )


def _amid(spots: Spots, numbered: Numbered, bright: np.ndarray) -> Grid | None:
    """A second lattice of like dots within the cells of the first."""
    first, own = grid_of(spots, numbered), list(numbered.values())
    others = np.setdiff1d(np.arange(len(spots.pixels)), own)
    places = first.to_places(spots.pixels[others])
    inside = np.array([(i, j) in numbered and (i + 1, j + 1) in numbered for i, j in np.floor(places).tolist()], bool)
    ratio = spots.area[others] / np.median(spots.area[own])
    amid = inside & (np.abs(places % 1 - 0.5) < 0.42).all(1) & (ratio > 0.4) & (ratio < 2.5)
    if amid.sum() < max(2, 0.2 * len(own)):
        return None
    others, places = others[amid], places[amid]
    seed = np.argmin(np.hypot(*(places % 1 - np.median(places % 1, 0)).T))
    second = grown(spots, int(others[seed]), first.cell(places[[seed]])[0])
    shared = set(second.values()) & set(own)  # at the rim, a level can take a dot of the other for one that it lacks
    if len(second) < max(4, 0.3 * len(own)) or len(shared) > 0.1 * len(second):
        return None
    second = {place: spot for place, spot in second.items() if spot not in shared}
    return centred(bright, spots, second).moved(np.floor(places[seed]) + 0.5)


def _alternates(grid: Grid) -> bool:
    """Whether every other dot is displaced against the rest, by far more than the dots scatter."""
    misses = grid.pixels - grid.to_pixels(grid.places)
    sign = np.where(grid.places.sum(1) % 2, 1.0, -1.0)
    pattern = sign[:, None] * np.column_stack([np.ones(len(grid)), grid.places - grid.places.mean(0)])
    smooth = grid.to_pixels.basis(grid.places)
    pattern -= smooth @ np.linalg.lstsq(smooth, pattern)[0]
    explained = pattern @ np.linalg.lstsq(pattern, misses)[0]
    size, rest = (explained**2).sum(), ((misses - explained) ** 2).sum()
    return len(grid) >= 12 and size / 6 > 20 * rest / len(grid) and size / len(grid) > 0.05**2
