"""The resolution error of one pair: how large it is comes from the regions' covariances, and where from the probe."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pivuq_steps.displacement.deformation import Deformable
from pivuq_steps.displacement.matching import Centred, centred
from pivuq_steps.displacement.outliers import filled
from pivuq_steps.displacement.windows import Grid, separable
from pivuq_steps.resolution.cells import Cells, cell_grid, cells_of
from pivuq_steps.resolution.covariance import TILE
from pivuq_steps.resolution.maps import binned, local_mean
from pivuq_steps.resolution.probe import LINEAR, followed, missed_field
from pivuq_steps.resolution.regions import Survey, survey
from pivuq_steps.resolution.spectrum import model_of

# Variances are averaged over this many windows: three independent errors of half a window each way. Fewer make the
# error bars noisy, and more smear a shear layer.
_NEIGHBOURHOOD = 1.5
_FEWEST_CELLS = 12  # along a neighbourhood's side, which then holds ten particles or more


class Estimate(NamedTuple):
    """Maps of the vectors in px, NaN where a vector is not measured. Those of dx and dy are (2, rows, columns)."""

    resolution: np.ndarray
    random: np.ndarray
    missed: np.ndarray
    gradient: np.ndarray
    """The rms of the missed curl and of the missed divergence."""
    noise_share: np.ndarray
    unsampled_share: float


def estimate_pair(
    frames: np.ndarray, field: np.ndarray, sigma: np.ndarray, measured: np.ndarray, grid: Grid
) -> Estimate:
    """From the images, the vectors (dx, dy) on `grid`, their sigmas by correlation statistics, and which to judge."""
    found, missed, fine = _examined(frames, filled(field, np.isfinite(field).all(axis=0)), grid)
    tile = np.ix_(
        *(
            _tile_of(axis.centres, fine.x.window, count)
            for axis, count in zip((grid.y, grid.x), found.scatter.shape, strict=True)
        )
    )
    # Where no region reaches, the images show nothing to judge a vector by.
    measured = measured & (local_mean(found.spread([1] * len(found.regions)), 3)[tile] > 0)
    neighbourhood = _NEIGHBOURHOOD * grid.x.window / np.sqrt(grid.x.step * grid.y.step)
    gain = found.spread(_gains(found, missed))[tile]

    def averaged(variance: np.ndarray) -> np.ndarray:
        return local_mean(np.where(measured, variance, np.nan), neighbourhood)

    at_vectors, gradient = _at_vectors(missed, fine, grid)
    flow = averaged(gain * at_vectors**2)
    # The probe's noise is finer than the flow, and so rules its gradient. Where it matters, Wiener's filter damps it.
    gradient = np.minimum(gain, gain**2) * gradient**2
    # Beyond the outermost vectors the field is extrapolated, and its slope is no central difference.
    gradient = averaged(np.where(ndimage.binary_erosion(np.isfinite(field).all(axis=0)), gradient, np.nan))
    noise = (found.spread([region.noise / region.scatter for region in found.regions]) * found.scatter)[tile]
    random = np.where(np.isfinite(sigma), sigma**2, np.fmax(noise, local_mean(sigma**2, neighbourhood)))

    # Correlation statistics holds the noise and some of the flow. Only the rest of the flow is new.
    new, noise_share = np.zeros(grid.shape), np.ones(grid.shape)
    for region in found.regions:
        members = region.tiles[tile] & measured
        if region.flow > 0 and (total := flow[:, members].sum()) > 0:
            stated = random[:, members].sum()
            held = np.clip(stated - 2 * noise[members].sum(), 0, stated)
            new[members], noise_share[members] = max(1 - held / total, 0), 1 - held / stated
    resolution = new * flow

    unsampled = found.spread([region.unsampled for region in found.regions])[tile] * flow
    unsampled_share = unsampled[:, measured].sum() / (random + resolution)[:, measured].sum()
    maps = (np.sqrt(resolution), np.sqrt(random), at_vectors, np.sqrt(gradient), noise_share)
    resolution, random, at_vectors, gradient, noise_share = (np.where(measured, part, np.nan) for part in maps)
    return Estimate(resolution, random, at_vectors, gradient, noise_share, np.minimum(unsampled_share, 1))


def _examined(frames: np.ndarray, field: np.ndarray, grid: Grid) -> tuple[Survey, np.ndarray, Grid]:
    """The pair's regions, the missed displacement on the cells, and the cells' grid."""
    first, second = (Deformable(frame) for frame in frames)

    def dewarped(along: np.ndarray, on: Grid) -> Centred:
        return centred(first.deformed(along, on, -0.5), second.deformed(along, on, 0.5), grid)

    pair = dewarped(field, grid)
    fine = cell_grid(pair, grid)
    window = grid.x.window / fine.x.window
    model = model_of(window, np.sqrt(grid.x.step * grid.y.step) / fine.x.window, grid.x.weighting)
    neighbourhood = max(_NEIGHBOURHOOD * window, _FEWEST_CELLS)
    cells = cells_of(pair, fine)
    found = survey(cells, model, neighbourhood)
    start = np.zeros_like(cells.moment)

    flow = found.flow_share * found.scatter
    if flow.max() > LINEAR**2:
        vectors = np.array([grid.resample(component, fine) for component in field], np.float32)

        def deform(further: np.ndarray) -> Cells:
            return cells_of(dewarped(vectors + further, fine), fine)

        start, cells = followed(cells, window, flow, deform)
        cells = cells.less(-start)  # once more relative to the vectors
        found = survey(cells, model, neighbourhood)
    return found, missed_field(cells, start, window, found.flow_share), fine


def _gains(found: Survey, missed: np.ndarray) -> list[float]:
    """Each region's missed variance over the probe's: below 1 for the probe's noise, above for what it misses too."""
    squares, influence = (binned(found.influence * part, TILE) for part in ((missed**2).mean(axis=0), 1))
    probed = [squares[region.tiles].sum() / influence[region.tiles].sum() for region in found.regions]
    return [region.flow / seen if seen > 0 else 0.0 for region, seen in zip(found.regions, probed, strict=True)]


def _at_vectors(missed: np.ndarray, fine: Grid, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The missed (dx, dy) and its (curl, divergence) at the vectors.

    The slope of the interpolated vectors at a vector is their central difference, so these hold its truncation too.
    """
    half = fine.x.window / 2
    rows, columns = grid.y.centres, grid.x.centres
    down, across = fine.y.interpolation(rows), fine.x.interpolation(columns)
    slope_down = (fine.y.interpolation(rows + half) - fine.y.interpolation(rows - half)) / (2 * half)
    slope_across = (fine.x.interpolation(columns + half) - fine.x.interpolation(columns - half)) / (2 * half)
    du_dx, dv_dx = (separable(down, slope_across, component) for component in missed)
    du_dy, dv_dy = (separable(slope_down, across, component) for component in missed)
    values = [separable(down, across, component) for component in missed]
    return np.array(values), np.array([dv_dx - du_dy, du_dx + dv_dy])


def _tile_of(positions: np.ndarray, cell: int, count: int) -> np.ndarray:
    return np.clip((positions + 0.5) // (cell * TILE), 0, count - 1).astype(int)
