"""The BOS step."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from pivuq_steps.bos.abel import abel
from pivuq_steps.bos.chain import Chain
from pivuq_steps.bos.checks import check_edges, check_references, has_cut_off_region
from pivuq_steps.bos.frames import COMPONENTS, Frames, Method, stated_sigma
from pivuq_steps.bos.linear import noise_variance, setup_variances
from pivuq_steps.bos.monte_carlo import ROUND, Distribution, Problem, simulate
from pivuq_steps.bos.noise import Noise
from pivuq_steps.bos.reconstruction import poisson
from pivuq_steps.bos.results import described, physical
from pivuq_steps.bos.setup import Setup
from pivuq_steps.datasets.checks import require, require_choice
from pivuq_steps.datasets.labels import VECTORS, pair_coordinate
from pivuq_steps.datasets.per_pair import per_pair
from pivuq_steps.displacement.outliers import filled
from pivuq_steps.errors import DoubtfulResult, InputError
from pivuq_steps.propagation.error_correlation import ErrorCorrelation
from pivuq_steps.settings.base import validated


def reconstruct_density(
    displacement: xr.Dataset,
    uncertainty: xr.Dataset,
    setup: Mapping[str, Any],
    *,
    correlation: ErrorCorrelation | None = None,
    reconstruction: Method | None = None,
    edge_excess: xr.DataArray | None = None,
    shared_reference: bool = True,
    cut_off: Literal["error", "bridge"] = "error",
) -> xr.Dataset:
    """`n` and `density` with Monte Carlo uncertainties, their budget and a linear cross-check.

    `setup` has the keys of a campaign's `bos` entry, without `case`. `correlation` defaults to that of the windows.
    `reconstruction` replaces the method's own; see `Reconstruction`. `edge_excess`, on the vectors' grid, is the
    exact n - n0 on the reference edges, where that is not zero. `shared_reference` says that all pairs have one first
    frame, whose noise a mean does not lessen. A region that gaps cut off from the references is an
    error or, with `cut_off="bridge"`, gets values without uncertainty from vectors interpolated across the gaps.
    """
    require(displacement, "displacement", "dx", "dy", "flag", "x", "y")
    require(uncertainty, "uncertainty", "sigma_dx", "sigma_dy")
    require_choice("cut_off", cut_off, "error", "bridge")
    if (unit := displacement.dx.attrs.get("units", "px")) != "px":
        raise InputError(
            f'the vectors are in {unit}, and BOS takes displacements in px. Give the case\'s "scale" and "dt".'
        )
    settings = validated(Setup, setup, "setup")
    y, x = (displacement[dim].values.astype(float) for dim in VECTORS)
    if min(y.size, x.size) < 3:
        raise InputError(f"{x.size} × {y.size} vectors are too few to integrate. Use smaller windows.")
    correlation = _correlation(displacement, correlation, settings)
    chain, frames = Chain(settings), Frames(y, x, settings, reconstruction or _method(displacement, settings))
    vectors = displacement[["dx", "dy", "flag"]].assign(uncertainty[["sigma_dx", "sigma_dy"]])
    vectors = vectors if "pair" in vectors.dims else vectors.expand_dims("pair")
    vectors = vectors if "pair" in vectors.coords else vectors.assign_coords(pair_coordinate(0, vectors.sizes["pair"]))

    seen = (vectors.dx.notnull() & vectors.dy.notnull()).any("pair").transpose(*VECTORS).values
    layout = frames.reconstruction(np.where(seen, np.ones((2, *seen.shape)), np.nan))
    check_references(layout, cut_off)
    if edge_excess is None:
        check_edges(vectors, frames, settings)
    elif layout.lift is None:
        raise InputError("this reconstruction takes no edge_excess. Leave it out, or use the poisson method.")
    shape, scatter = layout.known.shape, np.zeros(layout.known.size)
    if averaged := settings.frames == "mean" and vectors.sizes["pair"] > 1:
        vectors, scatter = frames.time_mean(vectors, shared_reference=shared_reference)
    sources = ["displacement", *["fluctuations"] * averaged, *chain.sources]
    rounds, alone = -(-settings.monte_carlo.samples // ROUND), vectors.sizes["pair"] == 1

    def on_pair(number: np.ndarray, *parts: np.ndarray) -> tuple[np.ndarray, ...]:
        vector, given = np.array(parts[:2], float), np.array(parts[2:], float)
        sigma = stated_sigma(vector, given)
        found = frames.reconstruction(sigma)
        problem = Problem(found.operator, Noise(sigma, correlation), frames.fields(found.operator, vector), scatter)
        fields, budget, trace = _solved(problem, chain, settings, int(number), shape, sources, parallel=alone)
        if edge_excess is not None and found.lift is not None:
            added = found.lift.matvec(edge_excess.transpose(*VECTORS).fillna(0).values.ravel()).reshape(shape)
            fields[[0, 2, 3]] += [added, added / settings.gladstone_dale.value]  # the mean and both bounds
        if not np.isfinite(given).any():  # the values stand, but nothing is known of their spread
            fields[1:], budget[:] = np.nan, np.nan
        trace = np.pad(trace, ((0, rounds - len(trace)), (0, 0)), constant_values=np.nan)
        fields = np.where(found.known, fields, np.nan)
        if has_cut_off_region(found) and not has_cut_off_region(layout):
            lost = "error bars" if cut_off == "bridge" else "density"
            warnings.warn(
                f"in some pairs, gaps cut a region off from the reference_edges, so it has no {lost} there. "
                "Add an edge that it touches.",
                DoubtfulResult,
                stacklevel=2,
            )
        if cut_off == "bridge" and has_cut_off_region(found):
            fields[0] = np.where(found.known, fields[0], _bridged(frames, chain, vector))
        return fields, np.where(found.known, budget, np.nan), trace

    sizes = {"part": len(Distribution._fields) + 1, "quantity": 2, "source": len(sources), "round": rounds, "column": 3}
    sizes |= dict(zip("ji", shape, strict=True))
    vectors = vectors.chunk(pair=1, y=-1, x=-1)
    numbers = xr.DataArray(np.arange(vectors.sizes["pair"]), {"pair": vectors.pair}).chunk(pair=1)
    outputs = [
        (("part", "quantity", "j", "i"), np.float64),
        (("source", "j", "i"), np.float64),
        (("round", "column"), np.float64),
    ]
    found = per_pair(on_pair, [(numbers, ()), *((vectors[name], VECTORS) for name in COMPONENTS)], outputs, sizes)
    result = described(sources, *found).assign_attrs(method=settings.method, frames=settings.frames)
    bottom_row = displacement.attrs.get("bottom_row", y[0] + y[-1])
    return physical(result, layout, float(chain.factors().object_scale), bottom_row)


def _solved(
    problem: Problem,
    chain: Chain,
    setup: Setup,
    frame: int,
    shape: tuple[int, ...],
    sources: list[str],
    *,
    parallel: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distributions and the linear sigma (part, quantity, *shape), the density's variance by source, the trace."""
    outcome = simulate(problem, chain, setup.monte_carlo, frame, parallel=parallel)
    nominal = chain.factors()
    per_pixel = (nominal.gain / np.array([[1], [nominal.gladstone_dale]])) ** 2
    variances = setup_variances(problem, chain) | {"fluctuations": per_pixel * problem.scatter**2}
    linear = np.sqrt(sum(variances.values()) + per_pixel * noise_variance(problem, shape))
    variances["displacement"] = per_pixel * outcome.noise_variance
    budget = np.array([variances[source][1] for source in sources])
    return np.array([*outcome.distribution, linear]).reshape(-1, 2, *shape), budget.reshape(-1, *shape), outcome.trace


def _bridged(frames: Frames, chain: Chain, vector: np.ndarray) -> np.ndarray:
    """n and the density, with every gap in the vectors filled."""
    found, nominal = frames.reconstruction(np.ones(vector.shape)), chain.factors()
    field = found.operator.matvec(filled(vector, np.isfinite(vector).all(axis=0)).ravel()).reshape(found.known.shape)
    n = nominal.n0 + nominal.gain * np.where(found.known, field, np.nan)
    return np.array([n, (n - 1) / nominal.gladstone_dale])


def _method(displacement: xr.Dataset, setup: Setup) -> Method:
    if setup.axis is None:
        return partial(poisson, edges=setup.edges, weighted=setup.weighted)
    dim, quantity = setup.axis.place
    positions = displacement[dim].values
    margin = max(displacement.attrs.get("window", 0) / 2, positions[1] - positions[0])
    if not positions[0] - margin <= quantity.value <= positions[-1] + margin:
        raise InputError(
            f"the axis at {dim} = {quantity.value:g} px is outside the image, whose vectors run from "
            f"{positions[0]:g} to {positions[-1]:g} px. Give its {'row' if dim == 'y' else 'column'} in px."
        )
    return partial(abel, axis=(dim, quantity.value), edges=setup.edges)


def _correlation(displacement: xr.Dataset, given: ErrorCorrelation | None, setup: Setup) -> ErrorCorrelation:
    if setup.monte_carlo.errors == "independent":
        return ErrorCorrelation.from_lags([1])
    if given is None and "window" not in displacement.attrs:
        message = "the vectors' errors are taken as independent, which is too little if the windows overlap"
        warnings.warn(f'{message}. Give the vectors\' "window".', DoubtfulResult, stacklevel=3)
    return given or ErrorCorrelation.of(displacement)
