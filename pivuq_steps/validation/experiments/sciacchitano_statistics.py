"""The uncertainty of time statistics (Sciacchitano and Wieneke 2016, figs. 3 and 7, and Table 1)."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pivuq_steps.propagation.statistics import statistics
from pivuq_steps.scores import rms
from pivuq_steps.uncertainty.per_vector import FORMS, Form
from pivuq_steps.validation.numbers import numbers
from pivuq_steps.validation.series import autoregressive

_STATISTICS = ("mean", "standard deviation", "variance", "mean square")
_SPREAD, _SPREADS, _COUNT = 0.3, (0.1, 0.25, 0.5, 0.75, 1.0), 1000
_TIME_SCALES = (0.5, 1.69, 6.74)
_REPEATS = 1000


def measure(*, seed: int, counts: Sequence[int], length: int, stated: int) -> xr.Dataset:
    """The scatter of 1000 series by NumPy, against the rms sigma that `statistics` gives the first `stated` of them."""
    rng = np.random.default_rng(seed)
    cases = [(count, _SPREAD, 0.5) for count in counts] + [(_COUNT, spread, 0.5) for spread in _SPREADS]
    cases += [(length, _SPREAD, time) for time in _TIME_SCALES]
    scatter, found = [], []
    for count, spread, time in cases:
        x = 1 + spread * autoregressive(rng.standard_normal((_REPEATS, count)), (2 * time - 1) / (2 * time + 1))
        scatter.append(np.std([x.mean(1), x.std(1, ddof=1), x.var(1, ddof=1), np.mean(x**2, 1)], axis=1, ddof=1))
        found.append([_stated(x[:stated], form) for form in FORMS])
    table, (count_of, spread_of, time_of) = np.array(found), np.transpose(cases)
    groups = ["count"] * len(counts) + ["spread"] * len(_SPREADS) + ["memory"] * len(_TIME_SCALES)
    return numbers(
        form=("form", FORMS, "form of the method", "1"),
        statistic=("statistic", _STATISTICS, "statistic of a series", "1"),
        sweep=("case", groups, "property that is varied", "1"),
        samples=("case", count_of, "samples in a series", "1"),
        spread=("case", spread_of, "true standard deviation, with a mean of 1", "1"),
        true_t_int=("case", time_of, "true integral time scale", "sample"),
        scatter=("case statistic", scatter, "standard deviation of the statistic over the series", "1"),
        sigma=("case form statistic", table[..., :4], "rms standard uncertainty of the statistic", "1"),
        t_int=("case form", table[..., 4], "mean estimate of the integral time scale", "sample"),
        n_eff=("case form", table[..., 5], "mean estimate of the effective number of samples", "1"),
    )


def _stated(x: np.ndarray, form: Form) -> list[float]:
    """The four sigmas, T_int and N_eff.

    The series is u, and also the sigma of a v that hardly moves. So the turbulence intensity is its standard deviation
    over √2, and the corrected R_vv is minus its mean square.
    """
    dims = ("x", "pair")
    fields = xr.Dataset({"u": (dims, x), "v": (dims, 1e-4 * x), "sigma_v": (dims, x)})
    found = statistics(fields, form=form).compute()
    sigmas = found.sigma_mean_u, 2**0.5 * found.sigma_turbulence_intensity, found.sigma_R_uu, found.sigma_R_vv_corrected
    return [*map(rms, sigmas), float(found.t_int_u.mean()), float(found.n_eff_u.mean())]
