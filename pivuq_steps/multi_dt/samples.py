"""What both estimators take and give. Arrays are (points, Δt) or (points,), in px and in units of the mean Δt."""

from typing import NamedTuple

import numpy as np

FEWEST_FOR_MEAN = 3
FEWEST_FOR_STRESS = 4
ILL_CONDITIONED = 10.0
"""A fit is ill-conditioned if it magnifies the scatter of one recording's value by more than this."""


class Samples(NamedTuple):
    """The statistics of one component's displacement; NaN where a recording has none."""

    dt: np.ndarray
    mean: np.ndarray
    sigma_mean: np.ndarray
    variance: np.ndarray
    sigma_variance: np.ndarray
    n_eff: np.ndarray
    sine_variance: np.ndarray
    """var(sin 2πΔx)."""
    skew: np.ndarray
    """The correlation between Δx' and Δx'², and so between the sampling errors of the mean and of the variance."""

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.mean)

    @property
    def varied(self) -> np.ndarray:
        """Where a recording has a variance too, which takes two pairs."""
        return np.isfinite(self.variance)


class Fit(NamedTuple):
    """The corrected statistics, with standard errors that Student's t has yet to widen."""

    speed: np.ndarray
    sigma_speed: np.ndarray
    freedom_speed: np.ndarray
    stress: np.ndarray
    sigma_stress: np.ndarray
    freedom_stress: np.ndarray
    line: np.ndarray
    """The corrected displacement at each Δt."""
    sigma_line: np.ndarray
    ill_conditioned: np.ndarray
