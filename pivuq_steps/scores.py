"""How well stated uncertainties match actual errors. Samples in which either is NaN are left out."""

import numpy as np
from numpy.typing import ArrayLike


def rms(values: ArrayLike) -> float:
    """The root mean square."""
    return float(np.sqrt(np.nanmean(np.square(values, dtype=float))))


def rms_ratio(error: ArrayLike, sigma: ArrayLike) -> float:
    """The rms of the stated uncertainties over the rms of the actual errors.

    Parameters
    ----------
    error
        Measured less true values.
    sigma
        Their stated standard uncertainties, in the same unit. Samples in which either is NaN are left out.

    Returns
    -------
    float
        1 is calibrated, and less means that the error bars are too short. NaN if there is no error.

    References
    ----------
    Sciacchitano et al. (2015), Meas. Sci. Technol. 26, 074004. https://doi.org/10.1088/0957-0233/26/7/074004

    Examples
    --------
    >>> rms_ratio([0.2, -0.2], [0.1, 0.1])
    0.5
    """
    error, sigma = _both_known(error, sigma)
    return rms(sigma) / rms(error) if error.any() else np.nan


def coverage(error: ArrayLike, sigma: ArrayLike) -> float:
    """The share of the errors that are no larger than their stated uncertainty.

    Parameters
    ----------
    error
        Measured less true values.
    sigma
        Their stated standard uncertainties, in the same unit. Samples in which either is NaN are left out.

    Returns
    -------
    float
        0.683 is calibrated for Gaussian errors. NaN if there is no sample.

    References
    ----------
    Timmins et al. (2012), Exp. Fluids 53, 1133. https://doi.org/10.1007/s00348-012-1341-1

    Examples
    --------
    >>> coverage([0.05, -0.08, 0.3, 0.01], 0.1)
    0.75
    """
    error, sigma = _both_known(error, sigma)
    return float(np.mean(np.abs(error) <= sigma)) if error.size else np.nan


def relative_coverage_index(error: ArrayLike, sigma: ArrayLike) -> float:
    """The coverage of the stated uncertainties over that of the errors' own standard deviation.

    Parameters
    ----------
    error
        Measured less true values.
    sigma
        Their stated standard uncertainties, in the same unit. Samples in which either is NaN are left out.

    Returns
    -------
    float
        1 is calibrated, whatever the errors' distribution.

    References
    ----------
    Adatrao et al. (2021), Meas. Sci. Technol. 32, 054003, eq. 41. https://doi.org/10.1088/1361-6501/abdcde

    Examples
    --------
    >>> relative_coverage_index([-3, -1, 1, 3], 4)
    2.0
    """
    error, sigma = _both_known(error, sigma)
    reference = coverage(error, np.std(error)) if error.size else np.nan
    return coverage(error, sigma) / reference if reference > 0 else np.nan


def _both_known(error: ArrayLike, sigma: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    error, sigma = np.broadcast_arrays(np.asarray(error, float), np.asarray(sigma, float))
    known = np.isfinite(error) & np.isfinite(sigma)
    return error[known], sigma[known]
