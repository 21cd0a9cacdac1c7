"""How well stated uncertainties match actual errors. Samples in which either is NaN are left out."""

import numpy as np
from numpy.typing import ArrayLike


def rms(values: ArrayLike) -> float:
    """The root mean square."""
    return float(np.sqrt(np.nanmean(np.square(values, dtype=float))))


def rms_ratio(error: ArrayLike, sigma: ArrayLike) -> float:
    """The rms of `sigma` over the rms of `error`; 1 is calibrated."""
    error, sigma = _both_known(error, sigma)
    return rms(sigma) / rms(error) if error.any() else np.nan


def coverage(error: ArrayLike, sigma: ArrayLike) -> float:
    """The share of errors no larger than their `sigma`; 0.683 is calibrated for a standard uncertainty."""
    error, sigma = _both_known(error, sigma)
    return float(np.mean(np.abs(error) <= sigma)) if error.size else np.nan


def relative_coverage_index(error: ArrayLike, sigma: ArrayLike) -> float:
    """The coverage of `sigma` over that of the errors' own standard deviation (Adatrao et al. 2021, eq. 41).

    1 is calibrated, whatever the errors' distribution.
    """
    error, sigma = _both_known(error, sigma)
    reference = coverage(error, np.std(error)) if error.size else np.nan
    return coverage(error, sigma) / reference if reference > 0 else np.nan


def _both_known(error: ArrayLike, sigma: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    error, sigma = np.broadcast_arrays(np.asarray(error, float), np.asarray(sigma, float))
    known = np.isfinite(error) & np.isfinite(sigma)
    return error[known], sigma[known]
