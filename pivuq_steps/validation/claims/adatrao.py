"""Section 2.2 of Adatrao et al. (2021)."""

import xarray as xr

from pivuq_steps.validation.claims.wording import Claim, Claims, each, forms, rms_over, spanned

SETTING = """\
Each of the 21 Δt from 10 to 30 µs has 10 000 samples. These flows follow the default form's model exactly.
"""


def adatrao_stresses(numbers: xr.Dataset) -> Claims:
    calm, turbulent = numbers.flow.values
    yield Claim(
        "adatrao-02",
        f"Largest error of the measured stress at {calm} and {turbulent} turbulence",
        "0.5, 1 m²/s²",
        f"{each(abs(numbers.measured.mean('repeat') - numbers.truth).max('separation'))} m²/s²",
    )
    early = numbers.covariance.sel(flow=calm, separation=slice(10, 16))
    yield Claim(
        "adatrao-02",
        f"The covariance term changes its sign with Δt at {calm}",
        "negative at 10, 11, 14, 15, 16 µs; positive at 12, 13 µs",
        f"negative at {each(early.separation[early < 0], 0)} µs; positive at {each(early.separation[early > 0], 0)} µs",
    )
    yield Claim(
        "adatrao-02",
        f"It does so at {turbulent} too",
        "a similar but smoother trend",
        f"{spanned(numbers.covariance.sel(flow=turbulent), 3)} m²/s², "
        f"against {spanned(numbers.covariance.sel(flow=calm))}",
    )
    error = numbers.corrected - numbers.truth
    within = 100 * (abs(error) <= numbers.sigma).mean("repeat")
    for flow, theirs in ((calm, "0.07 m²/s²"), (turbulent, "0.05 m²/s²")):
        yield Claim(
            "adatrao-03",
            f"Error of the corrected stress at {flow}",
            theirs,
            f"{forms(rms_over(error.sel(flow=flow), 'repeat'), 3)} m²/s² rms; "
            f"{forms(within.sel(flow=flow), 0)} % of {error.sizes['repeat']} repeats within one sigma",
        )
