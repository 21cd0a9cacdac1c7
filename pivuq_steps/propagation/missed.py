"""What the windows miss of the time statistics. Time is the last axis throughout.

The true velocity is u + r, where the measured u has the error -r. So the true mean exceeds the measured one by the
mean of r, and the true variance exceeds the measured one by var(r) + 2 cov(u, r).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from pivuq_steps.propagation.moments import error_covariance
from pivuq_steps.propagation.time_correlation import fitted_sums

# The probe is the evaluation with small windows that estimates r. It is noisier than the vectors, so its mean is only
# believed at 3 standard errors or more. What chance still passes adds 3 % to the total of a mean in uniform flow.
_CONFIDENCE = ndtr(3)


class Series(NamedTuple):
    """Two or three components, each member (components, points, time) with NaN in the gaps."""

    velocity: np.ndarray
    missed: np.ndarray
    """The probe's estimate of r."""
    random: np.ndarray
    """The standard uncertainty's random part."""
    resolution: np.ndarray
    """Its part from unresolved scales."""
    noise_share: np.ndarray
    """The share of the random variance that is noise: (points, time)."""
    covariances: np.ndarray | None = None
    """Of the random errors of uv, uw and vw, in stereo."""


def shortfalls(series: Series, forms: list[np.ndarray], *, steady_noise: bool) -> np.ndarray:
    """The true less the measured value, and its standard error: (points, components + len(forms), 2).

    They are for each mean, and then for each moment Σ form[i, j] u'ᵢ u'ⱼ.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        shown = series.resolution * (series.noise_share < 1)  # by the images of single pairs
        means = [_steady(*component, steady_noise) for component in zip(series.missed, shown, strict=True)]
        u, r = (values - _mean(values)[..., None] for values in (series.velocity, series.missed))
        count = np.isfinite(r[0]).sum(axis=-1, keepdims=True)
        unbiased = count / (count - 1)

        def excess(i: int, j: int) -> np.ndarray:
            cross = (u[i] * r[j] + r[i] * u[j]) * unbiased
            if i != j:
                return cross + r[i] * r[j] * unbiased + coupling(i, j)
            # var(r) is taken from the stated uncertainties, since the probe is too noisy for it. The noise of u is in r
            # with the opposite sign, which lowers cov(u, r). The probe has that same noise and cannot show this, so the
            # last term subtracts it.
            variance = series.random[i] ** 2 + series.resolution[i] ** 2 - means[i][0][:, None] ** 2
            return cross + variance - 2 * series.noise_share * series.random[i] ** 2

        def coupling(i: int, j: int) -> np.ndarray | float:
            """The same for the errors that two components share, less the probe's noise, which they share alike."""
            if series.covariances is None:
                return 0.0
            probe_noise = _mean((r**2 * unbiased - series.resolution**2)[[i, j]].sum(axis=0))
            in_probe = probe_noise / _mean(series.random[i] ** 2 + series.random[j] ** 2)
            covariance = error_covariance(series.random, series.covariances, i, j)
            # A vector whose sigma is out of its method's range has no covariance.
            return np.nan_to_num(covariance) * (1 - 2 * series.noise_share - in_probe[:, None])

        terms = np.array([[excess(i, j) for j in range(len(u))] for i in range(len(u))])
        moments = [_mean_and_error(np.tensordot(form, terms, 2)) for form in forms]
    return np.array([*means, *moments]).transpose(2, 0, 1)


def _steady(missed: np.ndarray, resolution: np.ndarray, steady_noise: bool) -> tuple[np.ndarray, np.ndarray]:
    """The steady part of `missed`, and its standard error.

    It is the mean with its chance part taken off. Unless it is significant, it is limited to the rms `resolution` error
    that single pairs show.
    """
    mean, error = _mean_and_error(missed)
    size = np.sqrt(np.maximum(mean**2 - error**2, 0))
    clear = np.abs(mean) > error * stdtrit(np.isfinite(missed).sum(axis=-1) - 1, _CONFIDENCE)
    clear &= not steady_noise  # the probe's mean would show that noise just as clearly
    return np.sign(mean) * np.where(clear, size, np.minimum(size, np.sqrt(_mean(resolution**2)))), error


def _mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=-1) / np.isfinite(values).sum(axis=-1)


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each series, and its standard error given the series' own correlation in time."""
    mean, count = _mean(values), np.isfinite(values).sum(axis=-1)
    fluctuation = np.ascontiguousarray(np.nan_to_num(values - mean[:, None]), np.float64)
    tau = fitted_sums(fluctuation, count.astype(np.int64))[0]
    return mean, np.sqrt((fluctuation**2).sum(axis=-1) * tau / (count * (count - 1)))
