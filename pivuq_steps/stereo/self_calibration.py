"""Finding the light sheet from the disparity between two views (Wieneke 2005, Exp. Fluids 39, 267)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pivuq_steps.cameras.camera import Camera
from pivuq_steps.stereo.disparity import SIGNIFICANT, Match, Textures, overall_shift, tile_shifts
from pivuq_steps.stereo.geometry import Sheet, parallax, quadratic_terms
from pivuq_steps.stereo.raster import Raster
from pivuq_steps.stereo.resampling import resampled

_FEWEST_TILES = 8  # two more than a quadratic has terms
_MOST_ROUNDS = 4
_SETTLED = 1.0  # px; a correction that moves the disparity by less needs no further round
_OUTLYING = 4  # robust standard deviations


class Disparity(NamedTuple):
    """Of the second view against the first, by tile: (tile rows, tile columns, ...)."""

    points: np.ndarray
    """On the sheet, in m."""
    shift: np.ndarray
    """Along x and y in m; NaN where the views do not match."""
    parallax: np.ndarray
    strength: np.ndarray

    @property
    def height(self) -> np.ndarray:
        """Of the particles above the assumed sheet."""
        return (self.shift * self.parallax).sum(axis=-1) / (self.parallax**2).sum(axis=-1)


class Finding(NamedTuple):
    sheet: Sheet
    covariance: np.ndarray
    """Of the sheet's three numbers."""
    before: Disparity
    after: Disparity
    """With the sheet that was found."""


class Views:
    """Two cameras' frames of the same instants, each (instant, row, column)."""

    def __init__(self, cameras: list[Camera], frames: list[np.ndarray], raster: Raster) -> None:
        self.cameras, self.frames, self.raster = cameras, frames, raster

    def match(self, sheet: Sheet, *, quick: bool = False) -> Match:
        """Of the first pair. If that shows no peak, it is of all frames, unless it must be `quick`."""
        direction = np.nanmedian(self._parallax(sheet, *np.meshgrid(*self.raster.nodes(5))), axis=(0, 1))
        match = overall_shift(self._textures(sheet, 2), direction)
        if match.strength < SIGNIFICANT and not quick and len(self.frames[0]) > 2:
            return overall_shift(self._textures(sheet), direction)
        return match

    def find_sheet(self, assumed: Sheet, match: Match) -> Finding | None:
        """From the views' `match` on the `assumed` sheet. None if too few tiles match."""
        sheet, before = assumed, self._disparity(assumed, match)
        measured = before
        for _ in range(_MOST_ROUNDS):
            if np.isfinite(measured.height).sum() < _FEWEST_TILES:
                return None
            change, covariance, used = _plane_through(measured)
            sheet = sheet.moved(change)
            heights = Sheet(*change).points(measured.points[..., 0], measured.points[..., 1])[..., 2:]
            explained = heights * measured.parallax
            left = measured._replace(shift=np.where(used[..., None], measured.shift - explained, np.nan))
            if np.abs(explained[used]).max() < _SETTLED * self.raster.scale:
                break
            measured = self._disparity(
                sheet, match._replace(shift=np.nanmedian(left.shift, (0, 1)) / self.raster.scale)
            )
        return Finding(sheet, covariance, before, left)

    def _textures(self, sheet: Sheet, instants: int | None = None) -> Textures:
        places = (self.raster.in_camera(camera, sheet)[:, ::-1].copy() for camera in self.cameras)
        views = zip(self.frames, places, strict=True)
        return Textures.of(np.array([resampled(frames[:instants], at) for frames, at in views]))

    def _parallax(self, sheet: Sheet, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return parallax(self.cameras, sheet.points(x, y), sheet)

    def _disparity(self, sheet: Sheet, match: Match) -> Disparity:
        scale, corner = self.raster.scale, np.array([self.raster.x[0], self.raster.y[-1]])
        tiles = tile_shifts(
            self._textures(sheet), lambda place: self._parallax(sheet, *(corner + scale * place)), match
        )
        x, y = np.moveaxis(corner + scale * tiles.place, -1, 0)
        return Disparity(sheet.points(x, y), tiles.shift * scale, self._parallax(sheet, x, y), tiles.strength)


def _plane_through(disparity: Disparity) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The plane that fits the tiles' heights, its covariance, and which tiles it rests on."""
    used = np.isfinite(disparity.height)
    terms, height = quadratic_terms(*disparity.points[used, :2].T)[:, :3], disparity.height[used]
    span = np.abs(terms).max(axis=0)
    terms = terms / span * disparity.strength[used, None]  # the error of a peak's place falls as its height grows
    height = height * disparity.strength[used]
    plane = np.linalg.lstsq(terms, height)[0]
    for _ in range(3):
        scatter = 1.48 * np.median(np.abs(height - terms @ plane)) + np.finfo(float).tiny ** 0.25
        plane = least_squares(lambda p, s=scatter: (terms @ p * s - height) / s, plane / scatter, loss="cauchy").x
        plane = plane * scatter
    misfit = np.abs(height - terms @ plane)
    kept = misfit <= max(_OUTLYING * 1.48 * np.median(misfit), np.sort(misfit)[_FEWEST_TILES - 1])
    terms, height = terms[kept], height[kept]
    plane = np.linalg.lstsq(terms, height)[0]
    covariance = np.linalg.pinv(terms.T @ terms) * np.sum((height - terms @ plane) ** 2) / (len(height) - 3)
    used[used] = kept
    return plane / span, covariance / np.outer(span, span), used


def remaining_disparity(disparity: Disparity, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The smooth part of the tiles' shifts, less what their scatter would give by chance, at these places: (..., 2)."""
    used = np.isfinite(disparity.height)
    places, weight = disparity.points[used, :2], disparity.strength[used]
    middle, span = places.mean(axis=0), np.ptp(places, axis=0).max()
    terms = quadratic_terms(*((places - middle) / span).T) * weight[:, None]
    wanted = quadratic_terms((x - middle[0]) / span, (y - middle[1]) / span)
    along = disparity.parallax[used].mean(axis=0)
    along /= np.linalg.norm(along)
    smooth = np.zeros((*x.shape, 2))
    for direction in (along, np.array([-along[1], along[0]])):  # whose scatter differs as the streak's sides do
        shift = disparity.shift[used] @ direction * weight
        coefficients, _, rank, _ = np.linalg.lstsq(terms, shift, rcond=1e-3)
        fitted = terms @ coefficients
        by_chance = np.sum((shift - fitted) ** 2) * rank / (len(shift) - rank)
        if np.sum(fitted**2) > by_chance:
            smooth += np.sqrt(1 - by_chance / np.sum(fitted**2)) * (wanted @ coefficients)[..., None] * direction
    return smooth
