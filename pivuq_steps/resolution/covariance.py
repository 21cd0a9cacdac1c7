"""How alike the displacements left at two different particles are. Their noise is independent, so it drops out."""

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.resolution.cells import Cells

TILE = 4  # cells along each side of the squares that are summed over
_REACH = 5  # cells; longer lags cost time and say little about lag zero
_HALF_PLANE = [(j, i) for j in range(_REACH + 1) for i in range(-_REACH, _REACH + 1) if (j, i) > (0, 0)]
# Cells that are no more than two apart may share a particle, and so its noise.
_LAGS = np.array([lag for lag in _HALF_PLANE if 2 < np.hypot(*lag) < _REACH + 0.25])
DISTANCES, _RING = np.unique(np.sqrt((_LAGS**2).sum(axis=1)), return_inverse=True)
LAGS_PER_RING = np.bincount(_RING)


def ring_sums(cells: Cells) -> np.ndarray:
    """Each tile's sums of products between cells at each distance: (3, distances, tile rows, tile columns).

    The three are products of the moments along the line between the cells, of those across it, and of the weights.
    """
    rows, columns = cells.moment.shape[1:]
    padding = ((0, 0), (0, _REACH + -rows % TILE), (_REACH, _REACH + -columns % TILE))
    maps = np.pad(np.array([*cells.moment, cells.weight.mean(axis=0)], np.float32), padding)
    return _ring_sums(maps, _LAGS, _RING, len(DISTANCES))


@kernel
def _ring_sums(maps: np.ndarray, lags: np.ndarray, ring: np.ndarray, rings: int) -> np.ndarray:
    rows, columns = maps.shape[1] - _REACH, maps.shape[2] - 2 * _REACH
    out = np.zeros((3, rings, rows // TILE, columns // TILE), np.float32)
    for tile_row in range(rows // TILE):
        sums = np.zeros((3, rings, columns), np.float32)
        for y in range(tile_row * TILE, (tile_row + 1) * TILE):
            u, v, w = maps[0, y, _REACH:], maps[1, y, _REACH:], maps[2, y, _REACH:]
            for n in range(len(lags)):
                j, i = lags[n, 0], lags[n, 1]
                cos, sin = np.float32(i / np.hypot(i, j)), np.float32(j / np.hypot(i, j))
                u2, v2, w2 = maps[0, y + j, _REACH + i :], maps[1, y + j, _REACH + i :], maps[2, y + j, _REACH + i :]
                along, across, weights = sums[0, ring[n]], sums[1, ring[n]], sums[2, ring[n]]
                for x in range(columns):
                    along[x] += (cos * u[x] + sin * v[x]) * (cos * u2[x] + sin * v2[x])
                for x in range(columns):
                    across[x] += (cos * v[x] - sin * u[x]) * (cos * v2[x] - sin * u2[x])
                for x in range(columns):
                    weights[x] += w[x] * w2[x]
        for term in range(3):
            for r in range(rings):
                for tile in range(columns // TILE):
                    for x in range(TILE):
                        out[term, r, tile_row, tile] += sums[term, r, tile * TILE + x]
    return out
