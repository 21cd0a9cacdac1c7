"""How the errors of neighbouring vectors are correlated (Sciacchitano and Wieneke 2016, section 2.3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from pivuq_steps.datasets.checks import require_choice
from pivuq_steps.displacement.response import noise_correlation
from pivuq_steps.displacement.sizes import sides
from pivuq_steps.displacement.windows import Weighting
from pivuq_steps.errors import InputError


@dataclass(frozen=True, eq=False)
class ErrorCorrelation:
    """The correlation coefficient ρ between the errors of two vectors, by their distance in grid steps."""

    table: np.ndarray
    """ρ at lags 0, 1, ... in y (first index) and x; zero beyond."""

    @classmethod
    def from_lags(cls, coefficients: Sequence[float]) -> Self:
        """From ρ(0) = 1, ρ(d), ρ(2d), ... along either axis; oblique lags take the product. `[1]` is independence."""
        rho = np.array(coefficients, float)
        if rho.ndim != 1 or rho.size == 0 or rho[0] != 1 or not (np.abs(rho) <= 1).all():
            raise InputError(f"ρ at lags 0, 1, 2, ... must start with 1 and stay from -1 to 1, not {coefficients}.")
        return cls(np.outer(rho, rho))

    @classmethod
    def from_window(cls, window: int, overlap: float, weighting: Weighting = "square") -> Self:
        """For plain window means: the share of their weight that two windows have in common."""
        require_choice("weighting", weighting, "square", "gaussian")
        if not 0 <= overlap < 1:
            raise InputError(f"overlap must be a share from 0 to below 1, not {overlap}.")
        step = window * (1 - overlap)
        return cls(noise_correlation((step, step), window, weighting, restore=False))

    @classmethod
    def of(cls, displacement: xr.Dataset) -> Self:
        """For the windows that made `displacement`; independent errors if it does not say which those were."""
        if "window" not in displacement.attrs:
            return cls.from_lags([1])
        window, weighting = displacement.attrs["window"], displacement.attrs.get("weighting", "square")
        dy, dx = (
            spacing(displacement[dim]) if displacement.sizes[dim] > 1 else side
            for dim, side in zip("yx", sides(window), strict=True)
        )
        return cls(
            noise_correlation((dy, dx), window, weighting, restore=displacement.attrs.get("source") == "evaluated")
        )

    @classmethod
    def from_calibration(cls, calibration: xr.Dataset) -> Self:
        """As measured on a recording's twin."""
        table = calibration.error_correlation_2d.values
        if np.isnan(table).any():
            raise InputError("the calibration found no error correlation. Use ErrorCorrelation.of(displacement).")
        return cls(table)

    def along(self, dim: str, lag: int) -> float:
        """ρ at `lag` steps along "x" or "y". Any other dimension is taken to be like x."""
        profile = self.table[:, 0] if dim == "y" else self.table[0]
        return float(profile[abs(lag)]) if abs(lag) < profile.size else 0.0

    @property
    def symmetric(self) -> np.ndarray:
        """ρ at negative and positive lags, with lag zero in the middle."""
        return np.pad(self.table, [(size - 1, 0) for size in self.table.shape], mode="reflect")


def spacing(coordinate: xr.DataArray) -> float:
    """The step of an evenly spaced coordinate; NaN for a single point."""
    values = coordinate.values
    return float(values[-1] - values[0]) / (values.size - 1) if values.size > 1 else np.nan
