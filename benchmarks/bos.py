"""The BOS branch: calibration against repeated recordings, time and memory. Prints Markdown tables."""

import multiprocessing
import resource
import time
import warnings
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve

import pivuq_steps as steps
from benchmarks.accuracy import seeds
from benchmarks.tables import Rows, print_tables
from pivuq_steps.scores import rms
from pivuq_steps.synthetic.particles import Scene
from pivuq_steps.synthetic.schlieren import Blob
from pivuq_steps.validation.schlieren import (
    PAPERS_FIELD,
    PAPERS_SETUP,
    measured_density,
    pattern,
    traced_vectors,
    true_index,
)

_SIDE = 384
# Gaussians as (share of the excess, σ, offset along x), with lengths in units of the field's size.
_SHAPES: dict[str, list[tuple[float, float, float]]] = {
    "one Gaussian": [(1, 1, 0)],
    "hollow": [(1, 1.2, 0), (-0.7, 0.8, 0)],
    "hot beside cold": [(1, 0.9, -0.8), (-0.6, 1.1, 0.7)],
}
_SIZES = {"narrow": (15, 22), "medium": (25, 38), "reaching the edges": (48, 58)}  # px
_RECORDINGS = 3


def papers_field(rng: np.random.Generator) -> Rows:
    """The paper's Gaussian field from 4 ray-traced recordings, with an exact set-up"""
    vectors, sigma, resolution = traced_vectors(PAPERS_FIELD.deflection, pattern(600), seeds(rng, 4))
    true_edges = PAPERS_FIELD.index(vectors.x - PAPERS_FIELD.centre[0], vectors.y - PAPERS_FIELD.centre[1])
    setup = PAPERS_FIELD.setup(reference_edges=PAPERS_SETUP["reference_edges"], monte_carlo={"samples": 500})
    yield ["reference edges", "largest error, % of the peak", "sigma / error", "total / error"]
    for name, edges in (("at their true values", true_edges), ("at n0", None)):
        with warnings.catch_warnings(action="ignore", category=steps.DoubtfulResult):
            found = steps.reconstruct_density(vectors, sigma, setup, resolution=resolution, edge_excess=edges).compute()
        error = found.n - true_index(PAPERS_FIELD, found)
        ratios = (f"{rms(found[part]) / rms(error):.2f}" for part in ("sigma_n", "total_sigma_n"))
        yield [name, f"{100 * float(abs(error).max()) / PAPERS_FIELD.excess:.2f}", *ratios]


def totals(rng: np.random.Generator) -> Rows:
    """rms uncertainty over rms true error of n, with an exact set-up: median and range over ray-traced scenes"""
    yield ["method", "field", "scenes", "sigma", "total", "total in 0.7 to 1.4", "points within the total"]
    for (method, thickness), (name, sizes) in product((("poisson", 0.01), ("abel", None)), _SIZES.items()):
        scores = []
        for peak, noise, window, overlap in product((0.4, 3), (0.01, 0.06), (16, 32), (0.5, 0.75)):
            blobs = _random_field(rng, rng.uniform(*sizes), peak, thickness)
            scores.append(_scores(blobs, pattern(_SIDE, noise=noise), seeds(rng, _RECORDINGS), window, overlap))
        sigma, total, inside = np.transpose(scores)
        spans = (f"{np.median(ratio):.2f} ({ratio.min():.2f} to {ratio.max():.2f})" for ratio in (sigma, total))
        met = np.sum((total >= 0.7) & (total <= 1.4))
        yield [method, name, str(len(scores)), *spans, str(met), f"{100 * inside.mean():.0f} %"]


def _random_field(rng: np.random.Generator, size: float, peak: float, thickness: float | None) -> list[Blob]:
    """One of the `_SHAPES` near the image's middle, whose largest deflection is `peak` px."""
    x, y = _SIDE / 2 + rng.uniform(-10, 10, 2)
    blobs = [
        Blob(excess=share, width=width * size, centre=(x + offset * size, y), thickness=thickness)
        for share, width, offset in _SHAPES[rng.choice(list(_SHAPES))]
    ]
    largest = np.hypot(*_deflection(blobs, *np.indices((_SIDE, _SIDE)))).max()
    return [replace(blob, excess=blob.excess * peak / largest) for blob in blobs]


def _deflection(blobs: list[Blob], x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    dx, dy = np.sum([blob.deflection(x, y) for blob in blobs], axis=0)
    return dx, dy


def _scores(blobs: list[Blob], scene: Scene, chosen: list[int], window: int, overlap: float) -> list[float]:
    """Sigma and the total over the true error, and the share of the points off the reference within the total."""
    vectors, sigma, resolution = traced_vectors(partial(_deflection, blobs), scene, chosen, window, overlap)
    first = blobs[0]
    with warnings.catch_warnings(action="ignore", category=steps.DoubtfulResult):
        setup = first.setup(monte_carlo={"samples": 200})
        found = steps.reconstruct_density(vectors, sigma, setup, resolution=resolution).compute()
    x = found.x / first.object_scale
    across = (
        _SIDE - 1 - found.y / first.object_scale - first.centre[1] if first.thickness else found.r / first.object_scale
    )
    error = found.n - first.n0 - sum(blob.index(x - blob.centre[0], across) for blob in blobs)
    inside = (abs(error) <= found.total_sigma_n).where(found.sigma_n > 0).mean()
    return [rms(found.sigma_n) / rms(error), rms(found.total_sigma_n) / rms(error), float(inside)]


def repeated(rng: np.random.Generator) -> Rows:
    """rms sigma over the scatter of n in 120 recordings of 320 px, with an exact set-up"""
    yield ["method", "overlap", "correlated errors", "independent errors"]
    for method, thickness in (("poisson", 0.01), ("abel", None)):
        blob = Blob(excess=-3e-5, width=45, centre=(159.5, 159.5), thickness=thickness)
        for overlap in (0.5, 0.75):
            chosen, ratios = seeds(rng, 120), []
            for errors in ("correlated", "independent"):
                found = measured_density(
                    blob, 320, chosen, blob.setup(monte_carlo={"samples": 200, "errors": errors}), overlap
                )
                ratios.append(f"{rms(found.sigma_n) / rms(found.n.std('pair', ddof=1)):.2f}")
            yield [method, f"{100 * overlap:.0f} %", *ratios]


def _timed(samples: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes of a fresh process, on a 128 × 128 grid."""
    blob, centres = Blob(excess=1e-4, width=300, centre=(1031.5, 1031.5), thickness=0.01), 15.5 + 16 * np.arange(128)
    dx, dy = (xr.DataArray(part, {"y": centres, "x": centres}) for part in blob.flow(*np.meshgrid(centres, centres)))
    vectors = xr.Dataset({"dx": dx, "dy": dy, "flag": 0 * dx, "sigma_dx": 0 * dx + 0.02, "sigma_dy": 0 * dx + 0.02})
    vectors.attrs["window"] = 32
    setup = blob.setup(scale={"value": 4e-5, "sigma": 8e-7}, monte_carlo={"samples": samples, "tolerance": 0})
    start = time.process_time()
    steps.reconstruct_density(vectors, vectors, setup).compute()
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def speed(rng: np.random.Generator) -> Rows:
    """A 128 × 128 grid, against SciPy's spsolve of the same Poisson equation for each sample"""
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(126, 126))
    laplacian, start = sparse.kronsum(second, second, format="csc"), time.process_time()
    for source in rng.standard_normal((50, 126**2)):
        spsolve(laplacian, source)
    each = (time.process_time() - start) / 50
    yield ["samples", "CPU seconds", "times as fast as spsolve", "peak memory, MB"]
    for samples in (100, 2000, 10_000, 40_000):  # the first run only compiles
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, memory = pool.apply(_timed, (samples,))
        if samples > 100:
            yield [str(samples), f"{seconds:.1f}", f"{each * samples / seconds:.0f}", f"{memory:.0f}"]


if __name__ == "__main__":
    print_tables([speed, papers_field, totals, repeated], __doc__)
