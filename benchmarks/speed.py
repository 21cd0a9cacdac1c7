"""CPU time for a 1024² pair against OpenPIV, FF-PIV and pivuq, as ratios from one run."""

import os

# Idle threads spin, which would count against whoever starts them.
os.environ.update(
    dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
)

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

import pivuq_steps as steps
from benchmarks.peers import ffpiv_vectors, openpiv_vectors
from benchmarks.runs import FLOW, cpu_seconds, full_run, pair
from benchmarks.tables import Rows, print_tables
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.uncertainty.methods import METHODS, method

SIDE = 1024


def _images() -> xr.Dataset:
    return pairs_dataset(pair(SIDE)[None])


def _openpiv(images: xr.Dataset, overlap: float) -> dict[str, Callable[[], object]]:
    return {
        f"OpenPIV, {backend}, {precision}": partial(
            openpiv_vectors, images, overlap=overlap, backend=backend, precision=precision
        )
        for backend in ("auto", "scipy")  # "auto" takes every kernel that openpiv-rust has
        for precision in ("f32", "f64")
    }


def _against_fastest(work: str, ours: Callable[[], object], peers: dict[str, Callable[[], object]]) -> list[str]:
    seconds = cpu_seconds({work: ours} | peers)
    best = min(peers, key=seconds.__getitem__)
    return [work, f"{seconds[work]:.3f}", best, f"{seconds[best]:.3f}", f"{seconds[best] / seconds[work]:.1f}"]


def kernels(_: np.random.Generator) -> Rows:
    """One pair in memory, against the fastest of each peer's back ends"""
    from pivuq.disparity import sws

    yield ["work", "seconds", "peer", "its seconds", "ratio"]
    images = _images()
    for overlap in (0.5, 0.75):
        ours = partial(steps.evaluate, images, overlap=overlap)
        yield _against_fastest(f"evaluation, {100 * overlap:.0f} % overlap", ours, _openpiv(images, overlap))
    engines: dict[str, Callable[[], object]] = {
        f"FF-PIV, {engine}": partial(ffpiv_vectors, images, 32, engine) for engine in ("fftw", "numba", "numpy")
    }
    yield _against_fastest("one pass at 32 px", partial(steps.evaluate, images, windows=[32]), engines)

    vectors = steps.evaluate(images)
    # pivuq cannot interpolate vectors with today's SciPy, so it is handed a field per pixel, free of charge.
    field, frames = np.array(FLOW(*np.indices((SIDE, SIDE))[::-1])), images.image.values[0].astype(float)
    yield _against_fastest(
        "dewarp and correlation statistics",
        lambda: steps.correlation_statistics(steps.dewarp(images, vectors), vectors),
        {"pivuq sws": lambda: sws(frames, field, window_size=32, grid_size=16, warp_order=-1)},
    )
    dewarped, calibration = steps.dewarp(images, vectors), steps.calibrate(images)
    yield _against_fastest(
        "all four uncertainty methods",
        lambda: [method(name)(dewarped, vectors, calibration) for name in METHODS],
        {"two of our evaluations": lambda: [steps.evaluate(images) for _ in range(2)]},
    )


def one_more_pair(_: np.random.Generator) -> Rows:
    """What a pair adds to `pivuq run`, from runs of 50 and 250 pairs, against OpenPIV's vectors from memory"""
    peers = _openpiv(_images(), 0.5)
    before = cpu_seconds(peers, 3)
    few, many = (full_run(pairs, SIDE, cores=1).cpu for pairs in (50, 250))
    ours, theirs = (many - few) / 200, min(*before.values(), *cpu_seconds(peers, 3).values())
    yield ["seconds per pair", "seconds per run", "OpenPIV's seconds per pair", "ratio"]
    yield [f"{ours:.3f}", f"{few - 50 * ours:.0f}", f"{theirs:.3f}", f"{ours / theirs:.2f}"]


if __name__ == "__main__":
    print_tables([kernels, one_more_pair], __doc__)
