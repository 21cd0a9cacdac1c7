"""A case's budget: each source's share of the total variance, and the change that would help most."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import xarray as xr

from pivuq_steps.propagation.budget import parts_of

_INSTANTANEOUS = {"velocity": ("u", "v", "w"), "vorticity": ("vorticity",)}
_OVER_TIME = {"mean": ("mean_u", "mean_v", "mean_w"), "stress": ("R_uu_corrected", "R_vv_corrected", "R_ww_corrected")}
REMEDIES = {
    "random": "Use a larger last window, or more light and more particles.",
    "sampling": "Record more pairs, over a longer time.",
    "resolution": "Use a smaller last window.",
    "truncation": "Use more overlap, so that the differences span less.",
    "bias": "Defocus until the particle images are 2.5 to 3 px across, or record at several dt.",
    "reference": "Use the mean of several undisturbed images as the reference.",
    "calibration": "Calibrate with more marks and planes, over the whole image and around the sheet.",
    "setup": "Measure the scale and dt more closely.",
}
"""By source. The random part of a time statistic is called sampling, since it holds the flow's own fluctuations."""


class Budget(NamedTuple):
    shares: dict[str, dict[str, float]]
    """By quantity, then by source. A quantity without any total is left out."""

    @property
    def best_change(self) -> str | None:
        """The remedy for the source whose shares add up to most."""
        overall = sum((Counter(parts) for parts in self.shares.values()), Counter())
        return REMEDIES[overall.most_common(1)[0][0]] if overall else None

    def only(self, *quantities: str) -> "Budget":
        return Budget({quantity: self.shares[quantity] for quantity in quantities if self.shares.get(quantity)})


def budget_of(fields: xr.Dataset, statistics: xr.Dataset) -> Budget:
    """Over all points that have a total. `fields` may be a sample of the pairs."""
    shares = {quantity: _shares(fields, names, "random") for quantity, names in _INSTANTANEOUS.items()}
    shares |= {quantity: _shares(statistics, names, "sampling") for quantity, names in _OVER_TIME.items()}
    return Budget(shares).only("velocity", "mean", "stress", "vorticity")


def budget_variables(fields: xr.Dataset) -> list[str]:
    """Those of `fields` that a budget reads."""
    endings = tuple(f"sigma_{name}" for names in _INSTANTANEOUS.values() for name in names)
    return [str(name) for name in fields.data_vars if str(name).endswith(endings)]


def _shares(dataset: xr.Dataset, names: tuple[str, ...], random: str) -> dict[str, float]:
    variances: dict[str, float] = {}
    for name in (name for name in names if f"total_sigma_{name}" in dataset):
        known = np.isfinite(dataset[f"total_sigma_{name}"].values)
        for source, part in parts_of(dataset, name).items():
            key = random if source == "random" else source
            variances[key] = variances.get(key, 0) + float(np.sum(part.values[known].astype(float) ** 2))
    whole = sum(variances.values())
    return {source: variance / whole for source, variance in variances.items()} if whole > 0 else {}
