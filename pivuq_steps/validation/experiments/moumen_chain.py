"""From the images of a Gaussian field to its refractive index (Moumen et al. 2022, figs. 5 to 8)."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from pivuq_steps.bos.placement import WAY_LEFT, in_disturbed_frame
from pivuq_steps.bos.reconstruction import Reconstruction
from pivuq_steps.bos.steps import reconstruct_density
from pivuq_steps.displacement.steps import dewarp, evaluate
from pivuq_steps.errors import DoubtfulResult
from pivuq_steps.propagation.derivatives import divergence
from pivuq_steps.propagation.error_correlation import ErrorCorrelation
from pivuq_steps.propagation.velocity import velocity
from pivuq_steps.resolution.steps import resolution_error
from pivuq_steps.scores import rms
from pivuq_steps.uncertainty.methods.correlation_statistics import correlation_statistics
from pivuq_steps.uncertainty.methods.moment_of_correlation import moment_of_correlation
from pivuq_steps.uncertainty.per_vector import FORMS
from pivuq_steps.validation.numbers import numbers, seeds
from pivuq_steps.validation.scenes import errors, recording, sigmas
from pivuq_steps.validation.schlieren import PAPERS_FIELD as FIELD
from pivuq_steps.validation.schlieren import PAPERS_SETUP, pattern, true_index

_SIDE = 600
_GAIN = -FIELD.n0 * FIELD.scale * FIELD.object_scale / FIELD.distance / PAPERS_SETUP["thickness"]["value"]
"""The Laplacian of n in px over the displacement's divergence (eq. 14)."""
_MAP = "form y x"
_VARIABLES = {
    "sigma_displacement": ("form", "rms standard uncertainty of the displacement", "px"),
    "divergence": (_MAP, "divergence of the displacement by central differences", "1"),
    "sigma_linear": (_MAP, "its standard uncertainty by eq. 11", "1"),
    "divergence_mean": (_MAP, "mean of the divergence's samples", "1"),
    "sigma_sampled": ("form samples y x", "standard deviation of the divergence's samples", "1"),
    "skewness": (_MAP, "skewness of the divergence's samples", "1"),
    "excess_kurtosis": (_MAP, "excess kurtosis of the divergence's samples", "1"),
    "source": (_MAP, "Laplacian of n from the stated set-up", "1/px^2"),
    "source_mean": (_MAP, "mean of its samples", "1/px^2"),
    "sigma_source": (_MAP, "standard deviation of its samples", "1/px^2"),
    "excess": (_MAP, "n - n0", "1"),
    "excess_low95": (_MAP, "2.5 % point of n - n0", "1"),
    "excess_high95": (_MAP, "97.5 % point of n - n0", "1"),
    "exact_error": ("form recording y x", "error of n with an exact set-up", "1"),
    "exact_sigma": ("form recording y x", "its sampled standard uncertainty", "1"),
    "exact_total": ("form recording y x", "its total standard uncertainty", "1"),
}


def measure(*, seed: int, samples: Sequence[int], recordings: int) -> xr.Dataset:
    """The first recording with each count of `samples`, and all `recordings` with an exact set-up."""
    images = recording(FIELD.flow, pattern(_SIDE), seeds(np.random.default_rng(seed), recordings))
    vectors = evaluate(images)
    dewarped = dewarp(images, vectors)
    forms = {
        "calibrated": (correlation_statistics(dewarped, vectors), ErrorCorrelation.of(vectors), "correlated"),
        "paper": (
            moment_of_correlation(dewarped, vectors, form="paper"),
            ErrorCorrelation.from_lags([1, 0, 0.11]),  # eq. 11 takes only the last
            "independent",
        ),
    }
    resolution = resolution_error(images, vectors, forms["calibrated"][0])
    found = [_chain(vectors, resolution, *forms[form], samples) for form in FORMS]
    x, y = (vectors[dim].values - centre for dim, centre in zip("xy", FIELD.centre, strict=True))
    y = -y[::-1]
    excess, squared = FIELD.index(x, y[:, None]), (x**2 + y[:, None] ** 2) / FIELD.width**2
    laplacian = excess * (squared - 2) / FIELD.width**2
    return numbers(
        form=("form", FORMS, "form of the method", "1"),
        samples=("samples", samples, "Monte Carlo samples", "1"),
        x=("x", 1e3 * x * FIELD.object_scale, "position to the right of the centre", "mm"),
        y=("y", 1e3 * y * FIELD.object_scale, "position above the centre", "mm"),
        error_displacement=("", rms(errors(vectors, FIELD.flow)), "rms error of the displacement", "px"),
        true_excess=("y x", excess, "true n - n0", "1"),
        true_source=("y x", laplacian, "true Laplacian of n", "1/px^2"),
        true_divergence=("y x", laplacian / _GAIN, "true divergence of the displacement", "1"),
        **{name: (dims, [part[name] for part in found], *about) for name, (dims, *about) in _VARIABLES.items()},  # type: ignore[arg-type]
    )


def _chain(
    vectors: xr.Dataset,
    resolution: xr.Dataset,
    sigma: xr.Dataset,
    correlation: ErrorCorrelation,
    draws: str,
    samples: Sequence[int],
) -> dict[str, Any]:
    """One form's `_VARIABLES`."""

    def sampled(setup: dict[str, Any], count: int, pair: int | slice = 0, **options: Any) -> xr.Dataset:
        setup = setup | {"monte_carlo": {"samples": count, "tolerance": 0, "errors": draws}}
        # The field has not died out at the edges, which the step would warn of.
        with warnings.catch_warnings(action="ignore", category=DoubtfulResult):
            result = reconstruct_density(vectors.isel(pair=pair), sigma.isel(pair=pair), setup, **options).compute()
        return result if isinstance(pair, slice) else result.isel(pair=0)

    # With central differences as its reconstruction, the Monte Carlo engine gives n0 + the source term.
    exact = FIELD.setup(reference_edges=PAPERS_SETUP["reference_edges"])
    runs = [sampled(exact, count, reconstruction=_differences) for count in samples]
    source = sampled(PAPERS_SETUP | {"n0": FIELD.n0}, samples[-1], reconstruction=_differences)
    linear = divergence(velocity(_placed(vectors.isel(pair=[0])), sigma.isel(pair=[0])), correlation).isel(pair=0)
    edges = FIELD.index(vectors.x - FIELD.centre[0], vectors.y - FIELD.centre[1])
    index = sampled(PAPERS_SETUP, samples[-1], edge_excess=edges)
    repeated = sampled(exact, 500, slice(None), edge_excess=edges, resolution=resolution)
    return {
        "sigma_displacement": rms(sigmas(sigma)),
        "divergence": linear.divergence,
        "sigma_linear": linear.sigma_divergence,
        "divergence_mean": (runs[-1].n - FIELD.n0) / _GAIN,
        "sigma_sampled": [run.sigma_n / abs(_GAIN) for run in runs],
        "skewness": runs[-1].skewness * np.sign(_GAIN),
        "excess_kurtosis": runs[-1].excess_kurtosis,
        "source": _GAIN * linear.divergence,
        "source_mean": source.n - FIELD.n0,
        "sigma_source": source.sigma_n,
        **{f"excess{part}": index[f"n{part}"] - FIELD.n0 for part in ("", "_low95", "_high95")},
        "exact_error": repeated.n - true_index(FIELD, repeated),
        "exact_sigma": repeated.sigma_n,
        "exact_total": repeated.total_sigma_n,
    }


def _placed(vectors: xr.Dataset) -> xr.Dataset:
    """One pair's vectors where `reconstruct_density` places them."""
    given = np.array([vectors.dx[0], vectors.dy[0]])
    dx, dy = in_disturbed_frame(given, vectors.y.values, vectors.x.values, WAY_LEFT["midway"])
    return vectors.assign(dx=vectors.dx.copy(data=dx[None]), dy=vectors.dy.copy(data=dy[None]))


def _differences(y: np.ndarray, x: np.ndarray, sigma: np.ndarray) -> Reconstruction:
    """Eq. 10."""
    along_y, along_x = (
        sparse.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=(axis.size,) * 2) / (axis[1] - axis[0])
        for axis in (y, x)
    )
    matrix = sparse.hstack(
        [sparse.kron(sparse.eye_array(y.size), along_x), sparse.kron(along_y, sparse.eye_array(x.size))], "csr"
    )
    known = np.pad(np.ones((y.size - 2, x.size - 2), bool), 1)
    return Reconstruction(aslinearoperator(matrix), {"y": y, "x": x}, known, np.zeros_like(known))
