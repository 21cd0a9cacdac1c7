"""Ensemble correlation of sparse seeding against the truth, and its memory: python -m benchmarks.ensemble"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from benchmarks.runs import campaign, run
from pivuq_steps.datasets.flags import Flag
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.ensemble.steps import ensemble_sigma, ensemble_sums, ensemble_vectors
from pivuq_steps.synthetic import Scene, uniform
from pivuq_steps.synthetic.flows import Flow, superposed
from pivuq_steps.synthetic.particles import render_analogue_pair

SPARSE = Scene(shape=(160, 160), seeding=0.002, out_of_plane=0.1, peak=120, read_noise=8)


def sheared(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return 2 + 3 * y / 256 + 0 * x, 0.4 + 0.8 * x / 256 + 0 * y


def channel(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return 6 * (1 - (y / 80 - 1) ** 2) + 0 * x, 0 * (x + y)


def recording(flow: Flow, scene: Scene, seed: int, pairs: int = 150, rms: float = 0, memory: float = 0) -> xr.Dataset:
    """The whole field sways about `flow` by `rms` px, with a correlation of `memory` from pair to pair."""
    rng = np.random.default_rng(seed)
    sway = lfilter([rms * (1 - memory**2) ** 0.5], [1, -memory], rng.standard_normal((pairs + 100, 2)), axis=0)[100:]
    return pairs_dataset(np.array([render_analogue_pair(superposed(flow, uniform(*by)), scene, rng) for by in sway]))


def evaluated(images: xr.Dataset, windows: Sequence[int] = (32, 16, 16), batch: int = 50) -> xr.Dataset:
    """Vectors and sigmas, as a run makes them."""
    parts = [images.isel(pair=slice(start, start + batch)) for start in range(0, images.sizes["pair"], batch)]
    vectors = None
    for window in windows:
        sums = [ensemble_sums(part, vectors, window=window, each=True) for part in parts]
        vectors = ensemble_vectors(sums, vectors)
    assert vectors is not None
    return vectors.assign(ensemble_sigma(sums, vectors))


def score(results: Sequence[xr.Dataset], flow: Flow) -> tuple[float, float, float]:
    """The share of vectors that are measured and have a sigma, their rms error, and rms sigma over that."""
    found = xr.concat(results, "pair")
    error = np.array([found.dx, found.dy]) - np.array(flow(*np.meshgrid(found.x, found.y)))[:, None]
    sigma = np.array([found.sigma_dx, found.sigma_dy])
    good = (found.flag.values == Flag.MEASURED) & np.isfinite(sigma).all(axis=0)
    rms = np.sqrt(np.mean(error[:, good] ** 2))
    return good.mean(), rms, np.sqrt(np.mean(sigma[:, good] ** 2)) / rms


def accuracy() -> None:
    bright = replace(SPARSE, peak=1000, read_noise=4, out_of_plane=0)
    small = replace(SPARSE, shape=(48, 48))  # a sway errs alike everywhere, so it takes many recordings to score
    rows = {
        "shear": (sheared, SPARSE, 1, {}),
        "shear, bright particles": (sheared, bright, 1, {}),
        "uniform, bright particles": (uniform(2.3, -1.4), bright, 1, {}),
        "channel": (channel, SPARSE, 1, {}),
        "channel, bright particles": (channel, bright, 1, {}),
        "Brownian motion of 0.5 px": (sheared, replace(SPARSE, jitter=0.5), 1, {}),
        "0.0005 per px": (sheared, replace(SPARSE, seeding=0.0005), 1, {}),
        "sway of 0.5 px": (sheared, small, 20, {"rms": 0.5}),
        "slow sway of 0.3 px": (sheared, small, 20, {"rms": 0.3, "memory": 0.8}),
    }
    print("| flow | measured | rms error, px | sigma/error |\n| --- | --- | --- | --- |")
    for name, (flow, scene, count, sway) in rows.items():
        results = [evaluated(recording(flow, scene, seed, 150, **sway)) for seed in range(count)]
        print("| {} | {:.1%} | {:.4f} | {:.2f} |".format(name, *score(results, flow)), flush=True)


def memory() -> None:
    """Of whole runs on one core. The first compiles the kernels."""
    print("| pairs of 192 px | CPU seconds | peak memory, MB |\n| --- | --- | --- |")
    for pairs in (2, 200, 2000):
        with campaign(pairs, 192) as file:
            file.write_text(file.read_text() + "\nevaluation: {ensemble: true, windows: [32, 16, 16]}\nreport: false")
            cost = run(file, "--cores", 1)
        if pairs > 2:
            print(f"| {pairs} | {cost.cpu:.0f} | {cost.memory:.0f} |", flush=True)


if __name__ == "__main__":
    accuracy()
    print()
    memory()
