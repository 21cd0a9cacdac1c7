"""Splitting a pair by how much its particles scatter, and finding how much of each region's scatter is flow.

Scatter rises both in a shear layer and under a reflection. It is blind to whether neighbours agree, so choosing by it
does not bias the test of that.
"""

from typing import NamedTuple

import numpy as np

from pivuq_steps.resolution.cells import Cells
from pivuq_steps.resolution.covariance import LAGS_PER_RING, TILE, ring_sums
from pivuq_steps.resolution.maps import binned, blurred, enlarged, with_neighbours
from pivuq_steps.resolution.spectrum import Model, fitted

# The bounds between regions, as multiples of the scatter's lower quartile. From one to the next, the rms doubles.
_LEVELS = 2 * 4.0 ** np.arange(6)
_FEWEST_NEIGHBOURHOODS = 3  # a smaller region joins the next quieter one
_SIGNIFICANT = 4.0  # standard deviations; with the several terms of the fit, chance passes 3 too often
# Camera noise and lost particles make the frames unlike, and up to 0.17 of that looks like motion of single particles
# (in uniform flow, with 4 px particles at 0.1 per px). The rest is a margin.
_NOISE_AS_MOTION = 0.25
_DARK = 1e-3  # of the mean squared weight: such tiles are masked or hold no particles


class Region(NamedTuple):
    """Tiles of similar scatter."""

    tiles: np.ndarray
    flow: float
    """The variance of the missed flow in px²; zero if there is no sign of any."""
    noise: float
    """The variance that the particles' own scatter gives a vector, in px²."""
    scatter: float
    """The variance of single particles about the vectors, in px²."""
    unsampled: float
    """The part of `flow` in waves shorter than two particle spacings."""
    hidden: float
    """The variance of particles that move unlike their neighbours, beyond what the images' noise explains, in px²."""


class Survey(NamedTuple):
    """A pair's regions, from the quietest up, and the maps that they were made from."""

    regions: list[Region]
    scatter: np.ndarray
    """Around each tile, in px²."""
    influence: np.ndarray
    """Each cell's weight in the means over a region."""

    def spread(self, values: list[float]) -> np.ndarray:
        """A map of the tiles with each region's value, and zero outside the regions."""
        out = np.zeros(self.scatter.shape, np.float32)
        for region, value in zip(self.regions, values, strict=True):
            out[region.tiles] = value
        return out

    @property
    def flow_share(self) -> np.ndarray:
        """The share of each tile's scatter that is flow."""
        return self.spread([min(region.flow / region.scatter, 1) for region in self.regions])


def survey(cells: Cells, model: Model, neighbourhood: float) -> Survey:
    """Fit each region of a pair. The scatter is averaged over a `neighbourhood` of this many cells."""
    weight = cells.weight.mean(axis=0)
    squared_weight = weight * with_neighbours(weight, 0.5)
    strength = binned(squared_weight, TILE)
    squares = binned((cells.moment * with_neighbours(cells.moment, 0.5)).mean(axis=0), TILE)
    light = blurred(strength, neighbourhood / TILE)
    lit = (light > _DARK * light.mean()) & (strength != 0)
    evenly = np.where(lit, 1 / light, 0)  # lets bright and dim parts of the image count alike
    scatter = np.maximum(blurred(squares, neighbourhood / TILE) * evenly, 0)
    rings = ring_sums(cells)
    near = binned((cells.moment * with_neighbours(cells.moment, 1)).mean(axis=0), TILE)
    near_weight = binned(weight * with_neighbours(weight, 1), TILE)

    regions: list[Region] = []
    # A region that shows no flow keeps that of the next quieter one: more noise may hide flow, but does not remove it.
    flow = unsampled = 0.0
    for tiles in _levels(scatter, lit, _FEWEST_NEIGHBOURHOODS * (neighbourhood / TILE) ** 2):
        share = evenly * tiles
        along, across, weights = np.tensordot(rings, share, 2).astype(float)
        near_sum, level = np.vdot(near, share), np.vdot(scatter * strength, share) / np.vdot(strength, share)
        if not (weights.min() > 0 and near_sum > 0 and level > 0):
            continue
        apart = weights.sum() / LAGS_PER_RING.sum()  # the product of two independent weights
        fit = fitted(model, np.r_[along / weights, across / weights], near_sum / apart, tiles.sum() * TILE**2)
        # The particles' spacing, in cells. The weights are concentrated in particles, so their products over 3 × 3 lags
        # exceed the 9 of independent weights by the area per particle.
        spacing = np.sqrt(max(np.vdot(near_weight, share) / apart - 9, 0))
        if fit.significance > _SIGNIFICANT:
            flow, unsampled = fit.variance, fit.variance_below(2 * spacing)
        # `unlike` is one number for the whole pair, so it is compared with the quietest region only. The others take
        # that region's result.
        hidden = max(level - flow - _NOISE_AS_MOTION * cells.unlike, 0) if not regions else regions[0].hidden
        regions.append(Region(tiles, flow, fit.noise, float(level), unsampled, float(hidden)))
    influence = squared_weight * enlarged(evenly, TILE, weight.shape)
    return Survey(regions, scatter, influence)


def _levels(scatter: np.ndarray, lit: np.ndarray, fewest: float) -> list[np.ndarray]:
    """The `lit` tiles in sets of similar scatter, from the quietest up."""
    if not lit.any():
        return []
    level = np.where(lit, np.digitize(scatter, np.quantile(scatter[lit], 0.25) * _LEVELS), -1)
    for upper in range(len(_LEVELS), 0, -1):
        if (level == upper).sum() < fewest:
            level[level == upper] = upper - 1
    return [level == number for number in np.unique(level[lit])]
