"""CPU time against PIVtools, PaIRS, OpenPIV, FF-PIV and pivuq, as ratios from one run. `make peers` installs them."""

import os

# Idle threads spin, which would count against whoever starts them.
os.environ.update(
    dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
)

import json
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

import pivuq_steps as steps
from benchmarks.peers import ffpiv_vectors, openpiv_vectors, pairs_vectors, pivtools_evaluation
from benchmarks.runs import FLOW, UNCERTAINTIES, cpu_seconds, full_run, pair
from benchmarks.tables import Rows, print_tables
from benchmarks.windows import PAIRS_GRIDS, Case, classes, endpoint, errors, geometric_mean, our_errors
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


def pivtools(_: np.random.Generator) -> Rows:
    """Four pairs in memory, against the faster of PIVtools's three-point and default peak fits. Errors are in px."""
    yield ["windows", "seconds per pair", "PIVtools's", "ratio", "mean endpoint error", "PIVtools's"]
    pairs = np.array([pair(SIDE, number) for number in range(4)], np.float32)
    case = Case(pairs_dataset(pairs), FLOW)
    for windows in ((64, 32, 32), (64, 32, 16, 16)):
        ours = partial(steps.evaluate, case.images, windows=windows)
        theirs = {fit: partial(pivtools_evaluation((SIDE, SIDE), windows, fit), pairs) for fit in ("gauss3", "gauss6")}
        seconds = cpu_seconds({"ours": ours, **theirs})
        fit = min(theirs, key=seconds.__getitem__)
        x, y, dx, dy = theirs[fit]()
        times = [f"{seconds[name] / len(pairs):.3f}" for name in ("ours", fit)]
        sizes = [f"{endpoint(error):.3f}" for error in (our_errors(case, ours()), errors(case, x, y, dx[0], dy[0]))]
        yield ["/".join(map(str, windows)), *times, f"{seconds[fit] / seconds['ours']:.1f}", *sizes]


def high_resolution(rng: np.random.Generator) -> Rows:
    """The windows that `auto` has chosen, against PaIRS's "high resolution" on the better of its two grids"""
    yield ["scenes", "mean endpoint error, px", "PaIRS's", "seconds per Mpx", "PaIRS's", "ratio"]
    for name, cases in classes(rng):
        if name in ("turbulence", "Cai"):
            yield [name, *_against_high_resolution(cases)]


def _against_high_resolution(cases: list[Case]) -> list[str]:
    chosen = [json.loads(steps.choose_windows(case.images).attrs["evaluation"]) for case in cases]

    def ours() -> list[xr.Dataset]:
        return [steps.evaluate(case.images, **settings) for case, settings in zip(cases, chosen, strict=True)]

    def theirs(windows: tuple[int, ...], spacing: int) -> list[tuple[np.ndarray, ...]]:
        return [pairs_vectors(case.images.image.values[0], "high resolution", windows, spacing) for case in cases]

    def their_error(case: Case, vectors: tuple[np.ndarray, ...]) -> float:
        x, y, dx, dy = vectors
        return endpoint(errors(case, x - 0.5, y - 0.5, dx, dy))

    own = geometric_mean(list(map(endpoint, map(our_errors, cases, ours()))))
    error, grid = min((geometric_mean(list(map(their_error, cases, theirs(*grid)))), grid) for grid in PAIRS_GRIDS)
    seconds = cpu_seconds({"ours": ours, "theirs": partial(theirs, *grid)}, 5)
    megapixels = sum(case.images.image[0, 0].size for case in cases) / 1e6
    times = [f"{whole / megapixels:.2f}" for whole in seconds.values()]
    return [f"{own:.3f}", f"{error:.3f}", *times, f"{seconds['theirs'] / seconds['ours']:.1f}"]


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
    yield ["uncertainty", "seconds per pair", "seconds per run", "OpenPIV's seconds per pair", "ratio"]
    peers = _openpiv(_images(), 0.5)
    trial = cpu_seconds(peers, 1)
    fastest = {"OpenPIV": peers[min(trial, key=trial.__getitem__)]}
    for name, uncertainty in UNCERTAINTIES.items():
        theirs, runs = [cpu_seconds(fastest, 3)["OpenPIV"]], []
        for pairs in (250, 50):
            runs.append(full_run(pairs, SIDE, 1, uncertainty).cpu)
            theirs.append(cpu_seconds(fastest, 3)["OpenPIV"])
        ours, peer = (runs[0] - runs[1]) / 200, np.median(theirs)
        yield [name, f"{ours:.3f}", f"{runs[1] - 50 * ours:.0f}", f"{peer:.3f}", f"{ours / peer:.2f}"]


if __name__ == "__main__":
    print_tables([pivtools, high_resolution, kernels, one_more_pair], __doc__)
