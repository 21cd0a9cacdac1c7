"""The shift between two mapped views of the same instant (Wieneke 2005, Exp. Fluids 39, 267).

A particle's height above the assumed sheet shifts it along the parallax. So the views' correlation is a streak in that
direction, as long as the sheet is thick, and as narrow as a particle's image. Here rows ascend with y, and shifts are
(x, y) in px.
"""

from collections.abc import Callable
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

_LOCAL_MEAN = 15  # px; several particle images across
_CAP = 4  # standard deviations, so that no single bright particle makes a peak
_STREAKS = (1.5, 6, 20, 60)  # px; the standard deviations of the matched filters that are tried on a whole image
_WIDTHS = (1, 3)  # px, across that streak, which an imperfect calibration widens
_ALONG, _ACROSS = 48, 12  # px; how far, at least, a tile's streak is looked for around that of the whole image
_TILE_STREAKS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)  # of that distance along it
_TILE, _TILES = 64, (4, 8)  # px at least, as long as the tiles along a side are from so few to so many
_LEAST_COVER = 0.25  # the share of a tile that both views must show
SIGNIFICANT = 6.5
"""Times the noise, for the peak of a whole image. Chance reaches 5.5 among its 10⁶ shifts."""
_SIGNIFICANT_IN_TILE = 4.5  # chance reaches 3.5 among its 10³


class Textures(NamedTuple):
    """Both views' fine contrast: (view, instant, row, column), and zero where it is unknown."""

    values: np.ndarray
    known: np.ndarray
    """(view, row, column): the share of the instants."""

    @classmethod
    def of(cls, images: np.ndarray) -> "Textures":
        values, known = np.zeros(images.shape, np.float32), np.isfinite(images)
        for index in np.ndindex(images.shape[:2]):
            if (where := known[index]).any():
                image = np.where(where, images[index], np.float32(0))
                total, count = (ndimage.uniform_filter(part, _LOCAL_MEAN) for part in (image, np.float32(where)))
                fine = (image - total / np.maximum(count, 1e-3)) * where
                values[index] = np.clip(fine / (fine[where].std() or 1), -_CAP, _CAP)
        return cls(values, known.mean(axis=1, dtype=np.float32))


class Tiles(NamedTuple):
    """Each member is (tile rows, tile columns, ...)."""

    place: np.ndarray
    """The column and row of the middle of what both views show."""
    shift: np.ndarray
    """Of the second view against the first; NaN where they do not match."""
    strength: np.ndarray
    """The peak over the noise."""


class Match(NamedTuple):
    """The one shift that fits two whole views best."""

    shift: np.ndarray
    strength: float
    """The peak over the noise."""
    length: float
    """The streak's rough standard deviation in px, from the sheet's thickness and tilt."""


def overall_shift(textures: Textures, direction: np.ndarray) -> Match:
    """Up to a third of the images' size."""
    reach = np.array(textures.known.shape[1:]) // 3
    size = [fft.next_fast_len(4 * side + 3, real=True) for side in reach]
    values, known = textures
    spectrum, overlap = _cross_spectrum(values[0], values[1], size), _overlap(known[0], known[1], size)
    lags = np.ix_(*(np.arange(-side, side + 1) for side in reach))
    weight = np.maximum(overlap[lags], 0.1 * overlap.max() + 1) ** -0.5  # makes the noise equal at all shifts
    ky, kx = 2 * np.pi * fft.fftfreq(size[0])[:, None], 2 * np.pi * fft.rfftfreq(size[1])
    along, across = (np.float32(k**2 / 2) for k in _turned(kx, ky, direction))
    best = Match(np.zeros(2), 0.0, 0.0)
    for length, width in product(_STREAKS, _WIDTHS):
        plane = fft.irfft2(spectrum * np.exp(-(length**2) * along - width**2 * across), size)[lags] * weight
        if (noise := plane.std()) > 0 and plane.max() / noise > best.strength:
            shift = (np.unravel_index(plane.argmax(), plane.shape) - reach)[::-1]
            best = Match(shift, float(plane.max() / noise), length)
    return best


def tile_shifts(textures: Textures, direction_at: Callable[[np.ndarray], np.ndarray], overall: Match) -> Tiles:
    """The shift of each tile, near the `overall` one. `direction_at` gives the parallax at a column and row."""
    shape, near = textures.known.shape[1:], np.rint(overall.shift).astype(int)
    rows, columns = (np.linspace(0, side, np.clip(side // _TILE, *_TILES) + 1).astype(int) for side in shape)
    counts = len(rows) - 1, len(columns) - 1
    place, strips, directions = np.zeros((*counts, 2)), {}, {}
    along = max(_ALONG, round(3 * overall.length))
    reach = int(np.hypot(along, _ACROSS)) + 3
    for (j, down), (i, across) in product(enumerate(pairwise(rows)), enumerate(pairwise(columns))):
        corner, sides = np.array([down[0], across[0]]), np.array([down[1] - down[0], across[1] - across[0]])
        first = [_cut(part[0], corner, sides) for part in textures]
        second = [_cut(part[1], corner + near[::-1] - reach, sides + 2 * reach) for part in textures]
        both = first[1] * second[1][reach:-reach, reach:-reach]
        usable = both.mean() >= _LEAST_COVER
        place[j, i] = (corner + (ndimage.center_of_mass(both) if usable else sides / 2))[::-1]
        if usable and np.isfinite(direction := direction_at(place[j, i])).all():
            directions[j, i] = direction / np.linalg.norm(direction)
            strips[j, i] = _strip(first, second, reach, along, directions[j, i])

    shift, strength = np.full((*counts, 2), np.nan), np.zeros(counts)
    trials = ({tile: _peak(strip, share * along) for tile, strip in strips.items()} for share in _TILE_STREAKS)
    for tile, (ahead, aside, height) in max(trials, key=lambda peaks: sum(p[2] for p in peaks.values())).items():
        if height >= _SIGNIFICANT_IN_TILE:
            cos, sin = directions[tile]
            shift[tile], strength[tile] = near + np.array(_turned(ahead, aside, (cos, -sin))), height
    return Tiles(place, shift, strength)


def _turned(x: np.ndarray | float, y: np.ndarray | float, direction: np.ndarray | tuple) -> tuple[np.ndarray, ...]:
    """The components along `direction`, and to its left."""
    cos, sin = np.divide(direction, np.hypot(*direction))
    return x * cos + y * sin, y * cos - x * sin


def _cut(values: np.ndarray, corner: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A rectangle of the last two axes, with zero beyond the edges."""
    out = np.zeros((*values.shape[:-2], *sides), np.float32)
    (top, left), (bottom, right) = np.maximum(corner, 0), np.minimum(corner + sides, values.shape[-2:])
    if top < bottom and left < right:
        inside = out[..., top - corner[0] : bottom - corner[0], left - corner[1] : right - corner[1]]
        inside[...] = values[..., top:bottom, left:right]
    return out


def _cross_spectrum(first: np.ndarray, second: np.ndarray, size: list[int]) -> np.ndarray:
    """Summed over the instants."""
    return np.asarray(sum(fft.rfft2(a, size).conj() * fft.rfft2(b, size) for a, b in zip(first, second, strict=True)))


def _overlap(first: np.ndarray, second: np.ndarray, size: list[int]) -> np.ndarray:
    """How many pixels both views show at each shift."""
    return fft.irfft2(_cross_spectrum(first[None], second[None], size), size)


def _strip(
    first: list[np.ndarray], second: list[np.ndarray], reach: int, farthest: int, direction: np.ndarray
) -> np.ndarray:
    """A tile's correlation per pixel, on shifts (across, along) `direction`. Each view is its values and `known`."""
    size = [fft.next_fast_len(side, real=True) for side in second[1].shape]
    plane, overlap = fft.irfft2(_cross_spectrum(first[0], second[0], size), size), _overlap(first[1], second[1], size)
    plane = (plane / np.maximum(overlap, overlap[reach, reach] / 2))[: 2 * reach + 1, : 2 * reach + 1]
    across, along = np.ogrid[-_ACROSS : _ACROSS + 1, -farthest : farthest + 1]
    x, y = _turned(along, across, (direction[0], -direction[1]))
    return ndimage.map_coordinates(plane, [y + reach, x + reach], mode="nearest")


def _peak(strip: np.ndarray, length: float) -> tuple[float, float, float]:
    """Where a streak of this `length` fits best, along and across, and its height over the noise."""
    smooth = ndimage.gaussian_filter(strip, (1, length), mode="constant")
    j, i = map(int, np.unravel_index(smooth.argmax(), smooth.shape))
    noise = np.delete(smooth, np.s_[max(j - 4, 0) : j + 5], axis=0).std()
    if not (0 < j < 2 * _ACROSS and 0 < i < strip.shape[1] - 1 and noise > 0):
        return 0.0, 0.0, 0.0

    def vertex(before: float, top: float, after: float) -> float:
        return (after - before) / (2 * (2 * top - before - after))

    along, across = i + vertex(*smooth[j, i - 1 : i + 2]), j + vertex(*smooth[j - 1 : j + 2, i])
    return along - strip.shape[1] // 2, across - _ACROSS, float(smooth[j, i] / noise)
