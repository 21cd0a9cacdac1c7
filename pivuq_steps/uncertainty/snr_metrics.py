"""Measures of a correlation plane's signal-to-noise ratio (Xue 2014, sections 4.1 to 4.4)."""

from typing import Literal

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import LANES, if_above, lane_array, load, same, start_of, store
from pivuq_steps.displacement.correlation import Correlator, wavenumbers, whiten
from pivuq_steps.uncertainty.particles import mutual_information, particle_diameter
from pivuq_steps.uncertainty.per_vector import Match

Correlation = Literal["standard", "phase"]
Metric = Literal["ppr", "prmsr", "pce", "entropy", "mutual_information"]

MEANINGS = {
    "ppr": ("primary peak ratio", "1"),
    "prmsr": ("peak to root-mean-square ratio", "1"),
    "pce": ("peak to correlation energy", "1"),
    "entropy": ("entropy of the correlation plane", "1"),
    "mutual_information": ("correlated particles, weighted by their brightness", "1"),
    "peak_diameter": ("e⁻² width of the correlation peak", "px"),
    "peak_distance": ("distance of the highest correlation peak from the vector", "px"),
}
_BINS = 30


def plane_metrics(match: Match, correlation: Correlation) -> list[np.ndarray]:
    """The values that `MEANINGS` lists, from the standard or the robust phase correlation less its minimum."""
    grid, correlator = match.grid, Correlator(match.grid)
    diameter = np.median(particle_diameter(match.peak)[match.usable]) if match.usable.any() else 0
    energy = np.exp(-(diameter**2) * np.hypot(*wavenumbers(grid)) ** 2 / 16).astype(np.float32)
    blocks, spare = [], lane_array(len(energy) ** 2)
    for spectra in correlator.spectra(match.pair):
        planes = correlator.planes(whiten(spectra, energy) if correlation == "phase" else spectra)
        blocks.append(np.concatenate([_above_minimum(planes, spare), correlator.peaks(planes)]))
    *spread, dx, dy, ppr, peak_diameter = correlator.on_grid(blocks)
    return [ppr, *spread, mutual_information(match), peak_diameter, np.hypot(dx, dy)]


def within_half_diameter(distance: np.ndarray, peak_diameter: np.ndarray) -> np.ndarray:
    """The validity rule of section 4.4: a displacement belongs to a peak if it lies within half its diameter."""
    return distance < peak_diameter / 2


@kernel
def _above_minimum(planes: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """Subtract each plane's minimum in place, and give its PRMSR, PCE and entropy (eqs. 15 to 20).

    `spare` has as many lanes as `planes`.
    """
    size, values, lanes = len(planes) ** 2, start_of(planes), start_of(spare)
    lowest = highest = load(values, 0)
    for i in range(size):
        lowest, highest = min(lowest, load(values, i)), max(highest, load(values, i))
    scale = 1 / max(highest - lowest, 1e-30)
    energy = noise = members = same(0)
    counts = np.zeros((LANES, _BINS), np.int32)
    for i in range(size):
        value = load(values, i) - lowest
        store(values, i, value)
        value = value * scale
        energy = energy + value * value
        noise, members = noise + if_above(0.5, value, value * value, 0), members + if_above(0.5, value, 1, 0)
        store(lanes, i, min(max(value * _BINS, 0), _BINS - 1))  # which also turns NaN into a bin
    for i in range(size):
        for lane in range(LANES):
            counts[lane, np.uint32(lanes[i * LANES + lane])] += 1
    store(lanes, 0, members / noise)
    store(lanes, 1, size / energy)
    out = np.empty((3, LANES))
    for lane in range(LANES):
        entropy = 0.0
        for k in range(_BINS):
            if counts[lane, k]:
                entropy -= counts[lane, k] / size * np.log(counts[lane, k] / size)
        flat = counts[lane, 0] == size
        out[0, lane], out[1, lane], out[2, lane] = (
            (np.nan, np.nan, np.nan) if flat else (1.0 * spare[0, lane], 1.0 * spare[1, lane], entropy)
        )
    return out
