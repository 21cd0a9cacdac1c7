"""Sections 4 and 5 of Moumen et al. (2022)."""

import xarray as xr

from pivuq_steps.validation.claims.wording import Claim, Claims, forms, rms_over, spanned

SETTING = """\
From fig. 5 on, the default is correlation statistics with correlated draws, and the paper's form is the moment of
correlation with independent draws. Displacement errors are drawn at random, so fig. 5 has no curve for a Latin
hypercube. No samples are kept, so it shows their skewness and kurtosis in place of a histogram.
"""
_MAP = ("y", "x")


def moumen_sweeps(numbers: xr.Dataset) -> Claims:
    ratio, apart = numbers.sigma / numbers.error, abs(numbers.sigma - numbers.error).sel(form="paper").max()
    yield Claim(
        "moumen-02",
        "The moment of correlation follows the error",
        "within 0.02 px, but for 1 px dots or 0.07 of noise at 48 px",
        f"the paper's form is within {apart:.3f} px, but the errors are only {spanned(numbers.error, 4)} px: "
        f"ratio {spanned(ratio.sel(form='paper'), 1)}; scaled to a twin: {spanned(ratio.sel(form='calibrated'))}; "
        f"correlation statistics: {spanned(ratio.sel(form='correlation statistics'), 1)}",
    )


def moumen_chain(numbers: xr.Dataset) -> Claims:
    ratio = numbers.sigma_sampled / numbers.sigma_linear
    settled = ratio.sel(samples=3000, method="nearest")
    yield Claim(
        "moumen-05",
        "The sampled sigma converges",
        "at about 3000 samples",
        f"it scatters by {forms(100 * settled.std(_MAP) / settled.mean(_MAP), 1)} % at {settled.samples:g} samples",
    )
    count = int(numbers.samples[-1])
    yield Claim(
        "moumen-05",
        "The samples are Gaussian",
        "a symmetric bell",
        f"rms skewness {forms(rms_over(numbers.skewness, *_MAP), 3)} and excess kurtosis "
        f"{forms(rms_over(numbers.excess_kurtosis, *_MAP), 3)}; chance gives {(6 / count) ** 0.5:.3f} "
        f"and {(24 / count) ** 0.5:.3f}",
    )
    yield Claim(
        "moumen-06",
        "Sigma and error of the field's displacements (their fig. 4)",
        "0.098 and 0.109 px",
        f"{forms(numbers.sigma_displacement, 4)} and {numbers.error_displacement:.4f} px",
    )
    yield Claim(
        "moumen-06",
        "The sampled divergence is the direct one",
        "a complete match",
        f"within {forms(_largest(numbers.divergence_mean - numbers.divergence, numbers.true_divergence), 3)} % "
        "of the peak",
    )
    actual = rms_over(numbers.divergence - numbers.true_divergence, *_MAP)
    yield Claim(
        "moumen-06",
        "Its sampled sigma is the linear one",
        "a minimal discrepancy",
        f"{forms(ratio.isel(samples=-1).mean(_MAP))} times it; "
        f"ratio to the true error {forms(rms_over(numbers.sigma_linear, *_MAP) / actual)}",
    )
    yield Claim(
        "moumen-07",
        "The sampled source term is the direct one",
        "a perfect match",
        f"within {forms(_largest(numbers.source_mean - numbers.source, numbers.true_source))} % of the peak, "
        f"and {forms(_largest(numbers.source_mean - numbers.true_source, numbers.true_source), 1)} % from the truth; "
        f"sigma reaches {forms(_largest(numbers.sigma_source, numbers.true_source), 1)} %",
    )
    inside = (numbers.excess_low95 <= numbers.true_excess) & (numbers.true_excess <= numbers.excess_high95)
    yield Claim(
        "moumen-08",
        "The 95 % band holds the true n",
        "all along the centre line",
        f"at {forms(100 * inside.mean(_MAP), 0)} % of the whole field's points",
    )
    sigma, error = rms_over(numbers.exact_sigma, "recording", *_MAP), numbers.exact_error
    total, actual = (rms_over(part, "recording", *_MAP) for part in (numbers.exact_total, error))
    yield Claim(
        "moumen-08",
        "The band accounts for the truncation error",
        "implicitly",
        f"with an exact set-up, ratio {forms(sigma / actual)}; "
        f"against the scatter alone {forms(sigma / rms_over(error.std('recording', ddof=1), *_MAP))}; "
        f"ratio of the total {forms(total / actual)}",
    )


def _largest(field: xr.DataArray, truth: xr.DataArray) -> xr.DataArray:
    """In % of the truth's peak."""
    return 100 * abs(field).max(_MAP) / abs(truth).max()
