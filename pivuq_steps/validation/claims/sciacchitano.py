"""Sections 2.2 and 3 of Sciacchitano and Wieneke (2016)."""

import numpy as np
import xarray as xr

from pivuq_steps.validation.claims.wording import Claim, Claims, each, forms, spanned

SETTING = """\
The true scatter is that of 1000 series, so chance moves a ratio by about 0.02. Both forms estimate N_eff from each
series. The correlated series are AR(1), with the time scales of Table 1. The sweep of the standard deviation has 1000
samples, not 100 000.
"""


def sciacchitano_statistics(numbers: xr.Dataset) -> Claims:
    numbers = numbers.assign(ratio=numbers.sigma / numbers.scatter)
    count, spread, memory = (numbers.isel(case=numbers.sweep == name) for name in ("count", "spread", "memory"))
    many = count.samples >= 30
    yield Claim(
        "sciacchitano-03",
        "Sigma of the mean, standard deviation, variance and mean square",
        "excellent agreement; up to 10 % low under 30 samples",
        f"ratio {forms(count.ratio.where(many))} from 30 samples, {forms(count.ratio.where(~many))} under 30",
    )
    powers = np.polyfit(np.log(spread.spread), np.log(spread.scatter), 1)[0]
    yield Claim(
        "sciacchitano-03",
        "How those four grow with the standard deviation",
        "to the powers 1, 1, 2, 1",
        f"to the powers {each(xr.DataArray(powers))}; ratio {forms(spread.ratio)}",
    )
    for subject, theirs, values, digits in (
        ("Table 1: integral time scales, in samples", "0.50, 1.69, 6.74", memory.t_int, 2),
        ("Table 1: N_eff of 10 000 samples", "10 000, 2950, 742", memory.n_eff, 0),
    ):
        own, published = (each(values.sel(form=form), digits) for form in ("calibrated", "paper"))
        yield Claim("sciacchitano-07", subject, theirs, f"{own} [{published}]")
    yield Claim(
        "sciacchitano-07",
        "N_eff gives the mean's sigma",
        "excellent agreement",
        f"ratio {forms(memory.ratio.sel(statistic='mean'))}",
    )
    yield Claim(
        "sciacchitano-07",
        "The same N_eff gives the variance's sigma",
        "stated in section 2.2.2, not tested",
        f"ratio {forms(memory.ratio.sel(statistic='variance').where(memory.true_t_int > 0.5))} for correlated samples",
    )


def sciacchitano_vorticity(numbers: xr.Dataset) -> Claims:
    ratio = numbers.sigma / numbers.error
    yield Claim(
        "sciacchitano-05", "Eq. 42 gives the vorticity's sigma", "excellent agreement", f"ratio {spanned(ratio, 3)}"
    )
    yield Claim(
        "sciacchitano-05",
        "Errors with ρ(2d) = 0.45 lessen it",
        "by a factor of 5",
        f"by a factor of {spanned(numbers.error.sel(rho=0) / numbers.error.sel(rho=0.45))}",
    )
