"""Sections 3 and 3.2 of Wieneke (2015)."""

import xarray as xr

from pivuq_steps.validation.claims.wording import Claim, Claims, forms, rms_over, spanned

SETTING = """\
Particle sizes are 2σ, as in the paper, and windows are Gaussian at 75 % overlap, in four passes. The two outermost
rows and columns of vectors are left out, and in shear six rows. The error is that of the vectors that get a sigma. The
random motion has a standard deviation of 0.1 px.
"""
_IN_RANGE = 0.3  # px; the paper's limit for its eq. 9


def wieneke_sweeps(numbers: xr.Dataset) -> Claims:
    numbers = numbers.assign(ratio=numbers.sigma / numbers.error)
    own = numbers.sel(form="calibrated", window=32)

    def sweep(name: str, of: xr.Dataset = numbers) -> xr.Dataset:
        return of.isel(scene=of.sweep == name).swap_dims(scene="level")

    noise = sweep("noise")
    yield Claim(
        "wieneke-06",
        f"Sigma follows the error under pixel noise, up to {_IN_RANGE} px",
        "accurate at 16 to 64 px",
        _by_window(noise.ratio.where(noise.error < _IN_RANGE)),
    )
    worst = noise.isel(level=-1, window=0)
    yield Claim(
        "wieneke-06",
        "Sigma levels off under strong noise",
        "at 0.3–0.4 px",
        f"{forms(worst.sigma)} px for an error of {forms(worst.error)} px, "
        f"with {worst.level:g} % noise at {worst.window:g} px, "
        f"where {forms(worst.missing, 0)} % of the vectors get no sigma",
    )
    small, large = (sweep(f"out-of-plane, {size} px").drop_sel(level=0) for size in (1.5, 2.5))
    yield Claim(
        "wieneke-07a", "Out-of-plane motion, 1.5 px particles", "right at 32 and 64 px", _by_window(small.ratio)
    )
    yield Claim(
        "wieneke-07b",
        "Out-of-plane motion, 2.5 px particles",
        "ratio 0.8 at 16 px, slightly low at 24 px, right above",
        _by_window(large.ratio),
    )
    yield Claim(
        "wieneke-07b",
        "Smaller particles suffer less from it",
        "a smaller error at 1.5 px",
        f"{spanned((small.error / large.error).sel(form='calibrated'))} of the error at 2.5 px",
    )
    yield Claim(
        "wieneke-08",
        "That error hardly depends on the seeding",
        "almost constant",
        f"{spanned(sweep('seeding', own).error, 3)} px at 32 px, "
        f"for {spanned(sweep('seeding').level, 3)} particles per px",
    )
    yield Claim(
        "wieneke-08", "Sigma follows that error", "low at 16 px, slightly high at 64 px", _by_seeding(sweep("seeding"))
    )
    jitter = sweep("jitter", own).error
    yield Claim(
        "wieneke-09",
        "The error from random motion falls with the seeding",
        "it falls",
        f"from {jitter[0]:.3f} to {jitter[-1]:.3f} px at 32 px",
    )
    yield Claim(
        "wieneke-09", "Sigma follows that error", "ratio 0.7–0.8 at 16 px, good above", _by_seeding(sweep("jitter"))
    )
    size = sweep("size")
    locked = size.isel(level=0, window=-1)
    yield Claim(
        "wieneke-10",
        "Sigma misses the bias of particles under 1 px",
        "it sees only the random part",
        f"ratio {forms(locked.ratio)} for {locked.level:g} px particles at {locked.window:g} px, "
        f"with a bias of {spanned(locked.bias.sel(form='calibrated'), 3)} px",
    )
    yield Claim(
        "wieneke-10",
        "Particles of 1 to 4 px",
        "slightly low for large ones, most at 16 px",
        _by_window(size.ratio.sel(level=slice(1, None))),
    )
    yield from _correlation(numbers)


def wieneke_shear(numbers: xr.Dataset) -> Claims:
    clean, strongest = numbers.sel(loss=0), int(numbers.shear[-1])
    own = clean.sel(particle=2, form="calibrated")
    yield Claim(
        "wieneke-11",
        "The error of 2 px particles stays small in shear",
        "under 0.01 px up to 30 %",
        f"{spanned(own.error[:-1], 3)} px up to {own.shear[-2]:g} %; {own.error[-1]:.3f} px at {strongest} %, "
        f"with a median of {own.median_error[-1]:.3f} px",
    )
    small, large = (clean.sigma.sel(particle=size, shear=strongest) for size in (2, 4))
    excess = (clean.sigma / clean.error).max("shear")
    yield Claim(
        "wieneke-11",
        "Shear makes sigma too large",
        "0.03 px at 30 % for 2 px particles, more for 4 px",
        f"{forms(small, 3)} and {forms(large, 3)} px at {strongest} %; "
        f"the ratio reaches {forms(excess.sel(particle=2), 1)} and {forms(excess.sel(particle=4), 1)}",
    )
    ratio = (numbers.sigma / numbers.error).sel(loss=10)
    yield Claim("wieneke-11", "Shear with 10 % out-of-plane motion", "good agreement", f"ratio {forms(ratio)}")


def _correlation(numbers: xr.Dataset) -> Claims:
    rho = numbers.correlation.mean("scene")
    yield Claim(
        "wieneke-13",
        "The errors' correlation, 32 px windows",
        "a Gaussian filter's with 2σ = 18 px, so 0.45 at 16 px; near zero beyond 32 px",
        f"{rho.sel(lag=16):.2f} at 16 px; {spanned(rho.where(rho.lag > 32))} beyond 32 px; "
        f"the propagation's model is within {abs(numbers.model - rho).max():.2f}",
    )
    yield Claim(
        "wieneke-13",
        "It is the same in all scenes",
        "standard deviation under 0.02–0.03",
        f"at most {numbers.correlation.std('scene', ddof=1).max():.3f}",
    )
    yield Claim(
        "wieneke-13",
        "The errors in x and y are not coupled",
        "within ±0.05, or −0.1 to −0.3 in clean images",
        f"{spanned(numbers.coupling)} by scene, {rms_over(numbers.coupling, 'scene'):.2f} rms",
    )


def _by_window(ratio: xr.DataArray) -> str:
    smallest, others = ratio.isel(window=0), ratio.isel(window=slice(1, None))
    return f"ratio {forms(smallest)} at {smallest.window:g} px, {forms(others)} above"


def _by_seeding(part: xr.Dataset) -> str:
    sparse, dense = part.ratio.isel(level=slice(2)), part.ratio.isel(level=slice(2, None))
    return f"from {dense.level[0]:g} per px: {_by_window(dense)}; sparser: {_by_window(sparse)}"
