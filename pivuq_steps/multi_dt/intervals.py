"""Intervals at any confidence level, for the corrected statistics and for those measured at each Δt."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from pivuq_steps.multi_dt.samples import Fit, Samples

STANDARD = float(2 * ndtr(1) - 1)
"""The confidence of one sigma."""


class Intervals(NamedTuple):
    """Half widths and bounds, in the units of `Fit`; the last five are (points, Δt)."""

    speed: np.ndarray
    stress: np.ndarray
    line: np.ndarray
    systematic: np.ndarray
    random: np.ndarray
    total: np.ndarray
    stress_low: np.ndarray
    stress_high: np.ndarray


def published_intervals(samples: Samples, fit: Fit, confidence: float) -> Intervals:
    """Eqs. 3 to 5 and 26 to 29, with N_eff for N."""
    count, t_speed, t_stress = samples.known.sum(axis=1), *_factors(fit, confidence)
    t_random = _student(samples.n_eff - 1, confidence)
    systematic = (t_speed * np.sqrt(np.nansum((samples.mean - fit.line) ** 2, axis=1) / (count - 1)))[:, None]
    random = t_random * np.sqrt(samples.variance / samples.n_eff)

    stress = samples.variance / samples.dt**2
    excess = stress - fit.stress[:, None]
    narrow = t_random * np.sqrt(2 / (samples.n_eff - 1)) * stress
    wide = np.hypot((t_stress * np.sqrt(np.nansum(excess**2, axis=1) / fit.freedom_stress))[:, None], narrow)
    return Intervals(
        t_speed * fit.sigma_speed,
        t_stress * fit.sigma_stress,
        t_speed[:, None] * fit.sigma_line,
        systematic + 0 * random,
        random,
        np.hypot(systematic, random),
        stress - np.where(excess <= 0, narrow, wide),
        stress + np.where(excess > 0, narrow, wide),
    )


def calibrated_intervals(samples: Samples, fit: Fit, confidence: float) -> Intervals:
    """Each measured value's interval is the shortest about it that holds the truth with this confidence.

    The truth is distributed about the corrected value, so a measured value's error is known to that precision.
    """
    t_speed, t_stress = _factors(fit, confidence)
    z = ndtri((1 + confidence) / 2)
    speed, stress, line = t_speed * fit.sigma_speed, t_stress * fit.sigma_stress, t_speed[:, None] * fit.sigma_line
    bias, random = samples.mean - fit.line, z * samples.sigma_mean

    centre, scale = fit.stress[:, None], stress[:, None] / z
    place = (samples.variance / samples.dt**2 - centre) / scale
    near = np.maximum(np.abs(place), z)
    far = ndtri(ndtr(near) - confidence)
    low, high = np.where(place > 0, far, -near), np.where(place > 0, near, -far)
    return Intervals(
        speed,
        stress,
        line,
        z * np.sqrt(np.maximum(bias**2 - samples.sigma_mean**2, 0)),
        random,
        _folded_quantile(np.abs(bias) * z / line, confidence) * line / z,
        centre + scale * low,
        centre + scale * high,
    )


def _folded_quantile(offset: np.ndarray, confidence: float) -> np.ndarray:
    """The q for which |x| < q has this probability, if x is normal about `offset` with unit variance."""
    q = np.maximum(offset + ndtri(confidence), ndtri((1 + confidence) / 2))
    for _ in range(4):
        density = (np.exp(-((q - offset) ** 2) / 2) + np.exp(-((q + offset) ** 2) / 2)) / np.sqrt(2 * np.pi)
        q = q + (confidence - ndtr(q - offset) + ndtr(-q - offset)) / density
    return q


def _factors(fit: Fit, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    return _student(fit.freedom_speed, confidence), _student(fit.freedom_stress, confidence)


def _student(freedom: np.ndarray, confidence: float) -> np.ndarray:
    """Student's t; NaN under one degree of freedom. It is interpolated, because the exact inverse is slow."""
    nodes = np.unique(np.concatenate([1 / np.arange(1, 65), np.linspace(1e-9, 1, 200)]))
    factor = np.interp(1 / np.maximum(freedom, 1), nodes, stdtrit(1 / nodes, (1 + confidence) / 2))
    return np.where(freedom >= 1, factor, np.nan)
