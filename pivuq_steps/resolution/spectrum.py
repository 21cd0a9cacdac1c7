"""From the covariance between different particles to the variance at one point, by way of a spectrum.

The missed flow is taken as a sum, with no negative terms, of spectra k^(-5/3) (1 - H)² that end at different
wavelengths, where H is the evaluation's response. Such sums hold every spectrum that falls at least as fast as
Kolmogorov's. Each term comes free of divergence and free of curl, so neither is assumed. Lengths are in cells.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import jv

from pivuq_steps.displacement.response import wave_response
from pivuq_steps.displacement.windows import Weighting
from pivuq_steps.resolution.covariance import DISTANCES, LAGS_PER_RING

_WAVENUMBERS = np.linspace(0, np.pi, 513)[1:]
_SLOPE = -5 / 3
# In half octaves, from the shortest wave that cells sample in every direction.
_CUT_OFFS = 2 * np.sqrt(2) ** np.arange(1, 9)
_BLUR = 1 / 6  # the variance with which a cell (1/12) and a particle image (about as much) average the flow
_LEAST_UNFITTED = 0.3  # in the smallest windows the vectors fit most of the noise; dividing by less would amplify it
# The dip (see `Model.dip`) is taken to be at least this share of the modelled one. Windows with few particles absorb
# less of the noise than the model says.
_LEAST_DIP = 0.5
# Noise alone can mimic a little flow, and these give how much. Uniform flow, with particles of 2 to 4 px and windows of
# 8 to 64 px, leaves up to three times this misfit.
_MIMICRY, _MIMICRY_PER_DIP = 0.004, 0.02
_WEIGHTS = np.sqrt(np.tile(LAGS_PER_RING, 2))  # give each distance's covariance the same sampling error


class Model(NamedTuple):
    """What each term of unit variance, and white noise of unit density, add to the measured covariances."""

    spectra: np.ndarray
    """(wavenumbers, terms), each with the sum 1."""
    covariance: np.ndarray
    """(2 × distances, terms): along the line between two cells, then across it."""
    near: np.ndarray
    """Each term's covariance, summed over 3 × 3 lags."""
    dip: np.ndarray
    """The negative covariance that noise causes. A vector absorbs its window's mean noise, so the rest sums to zero."""
    unfitted: float
    """The share of the noise that stays in the sum over 3 × 3 lags."""
    noise_gain: float
    """The variance of a vector."""


class Fit(NamedTuple):
    """The missed flow and the noise of a region. Variances are in px² per component."""

    spectrum: np.ndarray
    """The missed variance at each wavenumber."""
    noise: float
    """The variance that the particles' own scatter gives a vector."""
    significance: float
    """How many standard deviations the covariances are from those of noise alone."""

    @property
    def variance(self) -> float:
        """Of the missed flow."""
        return float(self.spectrum.sum())

    def variance_below(self, wavelength: float) -> float:
        """The part of the missed variance in shorter waves."""
        return float(self.spectrum[wavelength * _WAVENUMBERS > 2 * np.pi].sum())


@lru_cache(maxsize=16)
def model_of(window: float, step: float, weighting: Weighting) -> Model:
    """The model for windows of this size and this far apart."""
    k, directions = _WAVENUMBERS, np.linspace(0, np.pi / 4, 8)[:, None]
    waves = np.array([np.cos(directions), np.sin(directions)]) * k / (2 * np.pi)
    at_vectors, response = wave_response(waves, window, step, weighting)
    missed = ((1 - response) ** 2).mean(axis=0)
    area = k * (k[1] - k[0]) / (2 * np.pi)  # of each ring of wavenumbers, in cycles²
    # Waves longer than two windows are resolved, so a spectrum that ends there leaves nothing to fit.
    cut_offs = _CUT_OFFS[: max(np.searchsorted(_CUT_OFFS, 2.1 * window), 1)]
    spectra = (k**_SLOPE * missed)[:, None] * (np.outer(k, cut_offs) < 2 * np.pi)
    spectra /= spectra.sum(axis=0)
    seen = spectra * np.exp(-_BLUR * k**2)[:, None]

    j0, j2 = (jv(order, np.outer(DISTANCES, k)) for order in (0, 2))
    solenoidal, potential = np.vstack([j0 + j2, j0 - j2]), np.vstack([j0 - j2, j0 + j2])
    three_by_three = 1 + 4 * jv(0, k) + 4 * jv(0, np.sqrt(2) * k)
    return Model(
        spectra=np.tile(spectra, 2),
        covariance=np.hstack([solenoidal @ seen, potential @ seen]),
        near=np.tile(three_by_three @ seen, 2),
        dip=-np.tile(j0 @ ((1 - missed) * area), 2),
        unfitted=max(1 - three_by_three @ ((1 - missed) * area), _LEAST_UNFITTED),
        noise_gain=(at_vectors**2).mean(axis=0) @ area,
    )


def fitted(model: Model, covariance: np.ndarray, near: float, cells: int) -> Fit:
    """Fit the `covariance` (2 × distances) of a region of so many `cells`, and its sum over 3 × 3 lags, `near`."""
    # The noise's density is what the flow leaves of `near`. Putting that in leaves the flow as the only unknown.
    dip = model.dip / model.unfitted
    amounts, _ = _solved(model.covariance - np.outer(dip, model.near), covariance / near - dip)
    density = near * max(1 - model.near @ amounts, 0) / model.unfitted
    significance = _significance(model, covariance / near, cells)
    return Fit(near * model.spectra @ amounts, density * model.noise_gain, significance)


def _significance(model: Model, covariance: np.ndarray, cells: int) -> float:
    """By how many standard deviations flow fits better than noise alone. `covariance` is in units of its near sum."""
    # The dip may have any depth above a safe least one, so that an error in its model does not pass for flow.
    excess = covariance - _LEAST_DIP * model.unfitted * model.dip
    _, noise_alone = _solved(model.dip[:, None], excess)

    def gain(terms: np.ndarray) -> float:
        return max(noise_alone**2 - _solved(np.column_stack([terms, model.dip]), excess)[1] ** 2, 0)

    # Fine terms can also mimic what is left of the noise at the shortest lags, however large the image is.
    mimicry = _MIMICRY + _MIMICRY_PER_DIP * np.linalg.norm(model.dip * _WEIGHTS) / model.unfitted
    of_any_size = gain(model.covariance) / (1 / cells + mimicry**2)
    coarse = gain(-model.dip[:, None]) * cells  # flow at the windows' own scale fills the dip
    return float(np.sqrt(max(of_any_size, coarse)))


def _solved(terms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """The amounts of `terms`, none negative, that come closest to `values`, and the misfit."""
    return nnls(terms * _WEIGHTS[:, None], values * _WEIGHTS, maxiter=1000)
