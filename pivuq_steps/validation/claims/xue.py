"""The results of Xue (2014) on synthetic images."""

import xarray as xr

from pivuq_steps.validation.claims.wording import Claim, Claims, spanned

SETTING = """\
Two rendered flows stand in for the paper's PIV Challenge images, with their seeding and particle size. The turbulent
one has waves down to 32 px. A fit is scored on other pairs than its own. Shares are pooled over the windows, of which
the smallest has most of the vectors, and a range runs over the metrics and both kinds of correlation.
"""


def xue_coverage(numbers: xr.Dataset) -> Claims:
    information, pooled = ["mutual_information"], numbers.coverage.sel(window="all")
    for figure, subject, theirs, shares in (
        ("xue-13", "SNR", "within 2 and 1 points of them", pooled.drop_sel(metric=information)),
        ("xue-22", "MI", "close to both", pooled.sel(metric=information)),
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
    shares = numbers.coverage.sel(form="calibrated", scene="turbulent", metric="ppr", correlation="standard")
    yield Claim(
        "xue-13",
        "The twin's PPR bounds in the turbulent flow, by window",
        "not in the paper",
        "; ".join(f"{_held(shares.sel(window=window))} at {window} px" for window in shares.window.values[1:]),
    )


def xue_information(numbers: xr.Dataset) -> Claims:
    ratio = numbers.information / numbers.matched
    yield Claim(
        "xue-19",
        "MI is the weighted count of matched particles",
        "along the diagonal; 0.96 of it in the example",
        f"{spanned(ratio.median('vector'))} of it in the median, by seeding; "
        f"correlation {xr.corr(numbers.information, numbers.matched):.2f}",
    )


def _held(shares: xr.DataArray) -> str:
    if shares.isnull().all():
        return spanned(shares)
    return f"{spanned(shares.isel(level=0), 0)} % and {spanned(shares.isel(level=1), 0)} %"
