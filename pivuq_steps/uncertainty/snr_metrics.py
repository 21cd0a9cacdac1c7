"""Measures of a correlation plane's signal-to-noise ratio (Xue 2014, sections 4.1 to 4.4)."""

from typing import Literal

import numpy as np
import xarray as xr
from scipy import fft

from pivuq_steps.displacement.correlation import cross_spectra, plane_peaks, wavenumbers, whitened
from pivuq_steps.jit import kernel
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
    grid, size = match.grid, match.grid.x.support
    diameter = np.median(particle_diameter(match.peak)[match.usable]) if match.usable.any() else 0
    energy = np.exp(-(diameter**2) * np.hypot(*wavenumbers(grid)) ** 2 / 16).astype(np.float32)
    peaks, spread = np.empty((grid.y.count * grid.x.count, 4)), np.empty((grid.y.count * grid.x.count, 3))
    for block, cross in cross_spectra(match.pair, grid):
        planes = fft.irfft2(whitened(cross) * energy if correlation == "phase" else cross, (size, size))
        _above_minimum(planes.reshape(len(planes), -1), spread[block])
        peaks[block] = plane_peaks(planes, grid)
    dx, dy, ppr, peak_diameter = peaks.T.reshape(4, *grid.shape)
    return [ppr, *spread.T.reshape(3, *grid.shape), mutual_information(match), peak_diameter, np.hypot(dx, dy)]


def within_half_diameter(distance: xr.DataArray, peak_diameter: xr.DataArray) -> xr.DataArray:
    """The validity rule of section 4.4: a displacement belongs to a peak if it lies within half its diameter."""
    return distance < peak_diameter / 2


@kernel
def _above_minimum(planes: np.ndarray, out: np.ndarray) -> None:
    """Subtract each flattened plane's minimum in place, and write its PRMSR, PCE and entropy (eqs. 15 to 20)."""
    size = planes.shape[1]
    bins, counts = np.empty(size, np.uint8), np.empty((4, _BINS + 1), np.int32)
    information = np.zeros(size + 1)
    for count in range(1, size + 1):
        information[count] = count / size * np.log(size / count)
    zero, one = np.float32(0), np.float32(1)
    for n in range(len(planes)):
        plane = planes[n]
        bits = plane.view(np.int32)  # as integers, which vectorise: the top signed is the maximum, unsigned the minimum
        high, low = np.int32(0), np.uint32(0)
        for i in range(size):
            high, low = max(high, bits[i]), max(low, np.uint32(bits[i]))
        lowest = np.uint32(low).view(np.float32) if low >= 2**31 else plane.min()
        height = np.int32(high).view(np.float32) - lowest
        if not height > 0:
            out[n] = np.nan
            continue
        scale, half = np.float32(_BINS) / height, np.float32(0.5) * height
        energy = noise = members = zero
        for i in range(size):
            value = plane[i] - lowest
            plane[i], bins[i] = value, min(max(int(value * scale), 0), _BINS - 1)
            energy += value * value
            noise += value * value if value < half else zero
            members += one if value < half else zero
        counts[:] = 0
        for i in range(size):
            counts[i & 3, bins[i]] += 1  # neighbours share a bin, and one counter would make them wait for each other
        entropy = 0.0
        for k in range(_BINS):
            entropy += information[counts[0, k] + counts[1, k] + counts[2, k] + counts[3, k]]
        out[n, 0], out[n, 1], out[n, 2] = height**2 * members / noise, height**2 * size / energy, entropy
