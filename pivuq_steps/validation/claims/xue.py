"""The results of Xue (2014) on synthetic images."""

import xarray as xr

from pivuq_steps.validation.claims.wording import Claim, Claims, span


def xue_coverage(numbers: xr.Dataset) -> Claims:
    information = ["mutual_information"]
    for figure, subject, theirs, shares in (
        ("xue-13", "SNR", "66.6–68.3 % and within 1 of 95 %", numbers.coverage.drop_sel(metric=information)),
        ("xue-22", "MI", "close to both", numbers.coverage.sel(metric=information)),
    ):
        yield Claim(
            figure,
            f"{subject} bounds, fitted to the true errors of two flows, hold 68.5 and 95 %",
            theirs,
            _held(shares.sel(form="refitted", scene="both")),
        )
        for form, origin, quoted in (
            ("paper", "with the published coefficients", "as above, for their program"),
            ("calibrated", "fitted to the twin", "not in the paper"),
        ):
            laminar, turbulent = (_held(shares.sel(form=form, scene=scene)) for scene in ("laminar", "turbulent"))
            yield Claim(figure, f"The same, {origin}", quoted, f"laminar: {laminar}; turbulent: {turbulent}")


def xue_information(numbers: xr.Dataset) -> Claims:
    ratio = numbers.information / numbers.matched
    yield Claim(
        "xue-19",
        "MI is the weighted count of matched particles",
        "along the diagonal; 0.96 of it in the example",
        f"{span(ratio.median('vector'))} of it in the median, by seeding; "
        f"correlation {xr.corr(numbers.information, numbers.matched):.2f}",
    )


def _held(shares: xr.DataArray) -> str:
    if shares.isnull().all():
        return span(shares)
    return f"{span(shares.isel(level=0), 0)} % and {span(shares.isel(level=1), 0)} %"
