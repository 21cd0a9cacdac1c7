"""Means and second moments of time series, with their sampling uncertainty. Time is the last axis throughout."""

from typing import NamedTuple

import numpy as np

from pivuq_steps.propagation.time_correlation import first_zero_sums, fitted_sums, pair_shares

# A stress's uncertainty needs the fourth moment, which a short series gives poorly. So that is blended with a
# Gaussian's, which gets the weight of this many independent samples. The number is a choice: more steadies the error
# bars of short series, and fewer follows a flow that is not Gaussian sooner.
_GAUSSIAN_PRIOR = 20

Estimate = tuple[np.ndarray, np.ndarray]
"""A value and its standard uncertainty at each point."""


class Moment(NamedTuple):
    """The time average of Σ form[i, j] u'ᵢ u'ⱼ - Σ noise[i, j] σᵢ σⱼ, with any covariance in place of σᵢ σⱼ."""

    form: np.ndarray
    noise: np.ndarray


def estimates(
    velocity: np.ndarray,
    sigma: np.ndarray,
    wanted: list[Moment],
    *,
    published: bool,
    covariances: np.ndarray | None = None,
) -> np.ndarray:
    """(value, uncertainty) of each component's mean, N_eff and T_int, then of each moment: (points, results, 2).

    `velocity` and `sigma` are (components, points, time), with NaN in the gaps. `covariances` are those of the errors
    of uv, uw and vw, if they are known. Time scales are in samples.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        samples = _Samples(velocity, sigma, covariances, published)
        results = [part for index in range(len(velocity)) for part in samples.first_order(index)]
        results += [samples.second_order(moment) for moment in wanted]
    return np.array(results).transpose(2, 0, 1)


class _Samples:
    def __init__(
        self, velocity: np.ndarray, sigma: np.ndarray, covariances: np.ndarray | None, published: bool
    ) -> None:
        self.published, self.sigma, self.covariances = published, sigma.astype(np.float64, copy=False), covariances
        self.valid = np.isfinite(velocity).all(axis=0).astype(np.float64, order="C")
        self.count = self.valid.sum(axis=-1).astype(np.int64)
        self.freedom = np.where(self.count > 1, self.count - 1, np.nan)
        self.mean, self.fluctuation = self._centred(velocity)
        self.covariance = np.einsum("ipt,jpt->pij", self.fluctuation, self.fluctuation) / self.freedom[:, None, None]
        self.tau, self.scatter = np.stack([fitted_sums(series, self.count) for series in self.fluctuation], axis=1)
        if published:
            self.tau = np.array([first_zero_sums(series, self.valid) for series in self.fluctuation])

    def first_order(self, index: int) -> list[Estimate]:
        """One component's mean (eq. 36), N_eff (eq. 35) and integral time scale (eq. 37)."""
        variance, scatter, count = self.covariance[:, index, index], self.scatter[index], self.count
        tau = np.where(count > 1, self.tau[index], np.nan)
        of_mean = variance * tau / count * (1 if self.published else _widening(tau, scatter))
        # The relative uncertainty of τ follows from ln τ = ln(spectrum) - ln(variance), whose two terms are correlated.
        # Its square is floored at 4 / N, which the sampling error of a single lag would add.
        tau_of_square = fitted_sums(self._centred(self.fluctuation[index] ** 2)[1], count)[0]
        doubt = np.sqrt(np.maximum(scatter + (2 * tau_of_square - 4 * tau) / count, 4 / count))
        # With gaps, a sample has fewer correlated neighbours, so τ is smaller. That is right for N_eff. The flow's time
        # scale must not depend on the gaps, so it is divided by the share of neighbours that are valid.
        share = 1 if self.published else pair_shares(self.valid, self.tau[index])
        return [
            (self.mean[index], np.sqrt(of_mean)),
            (count / tau, count / tau * doubt),
            ((1 + (tau - 1) / share) / 2, tau / share / 2 * doubt),
        ]

    def second_order(self, moment: Moment) -> Estimate:
        """A moment is the mean of a series, so its uncertainty is that of a mean, with that series' own τ."""
        product = moment.form @ self.covariance
        value = np.einsum("pii->p", product)
        gaussian = 2 * np.einsum("pij,pji->p", product, product)  # eqs. 18, 26 and 30 in one
        series = self._centred(_quadratic(moment.form, self.fluctuation))[1]
        if moment.noise.any():
            noise, varying = self._centred(self._noise(moment.noise))
            value, series = value - noise, series - varying  # eqs. 20 and 29
            gaussian = np.where(np.isnan(noise), np.nan, gaussian + self._mean_square(varying))  # eqs. 22-23
        slowest = self.tau[moment.form.any(axis=0)].max(axis=0)
        if self.published:
            return value, np.sqrt(gaussian * slowest / self.count)

        tau, scatter = fitted_sums(series, self.count)
        trust = self.count / (self.count + _GAUSSIAN_PRIOR * tau)
        variance = trust * self._mean_square(series) + (1 - trust) * gaussian
        # The sample mean of a correlated series absorbs some of its slow fluctuations. The moment is therefore too
        # small by this share.
        lost = np.minimum((slowest - 1) / self.count, 0.5)
        return value, np.sqrt(variance * tau / self.freedom * _widening(tau, scatter) + (lost * value) ** 2) / (
            1 - lost
        )

    def _noise(self, weights: np.ndarray) -> np.ndarray:
        terms = (weights[i, j] * error_covariance(self.sigma, self.covariances, i, j) for i, j in np.argwhere(weights))
        return np.sum(list(terms), axis=0)

    def _centred(self, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the valid, finite samples, and the fluctuations about it with zero in the gaps."""
        known = np.isfinite(series) & (self.valid > 0)
        mean = np.where(known, series, 0).sum(axis=-1, dtype=np.float64) / known.sum(axis=-1)
        return mean, np.ascontiguousarray(np.where(known, series - mean[..., None], 0))

    def _mean_square(self, fluctuation: np.ndarray) -> np.ndarray:
        return np.einsum("pt,pt->p", fluctuation, fluctuation) / self.count


def error_covariance(sigma: np.ndarray, covariances: np.ndarray | None, i: int, j: int) -> np.ndarray:
    """Of the components `i` and `j`. Without `covariances`, it is that of fully correlated errors."""
    return sigma[i] * sigma[j] if i == j or covariances is None else covariances[i + j - 1]


def _quadratic(form: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Σ form[i, j] vectors[i] vectors[j], in which a component that has no part cannot spread its NaN."""
    return np.sum([form[i, j] * vectors[i] * vectors[j] for i, j in np.argwhere(form)], axis=0)


def _widening(tau: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    """The factor on the variance of a short series' mean that keeps its coverage at 68 %.

    `scatter` is 2 / degrees of freedom. One part is Student's t; the other makes up for the slow fluctuations that the
    sample mean of a correlated series takes up.
    """
    student = 1 + scatter / 4 + scatter**2 / 14
    return student**2 * np.where(tau > 1, 1 + scatter / 2, 1)
