"""Correlation statistics in uniform flow (Wieneke 2015, figs. 6 to 10 and 13)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from pivuq_steps.propagation.error_correlation import ErrorCorrelation
from pivuq_steps.synthetic.flows import uniform
from pivuq_steps.synthetic.particles import Scene
from pivuq_steps.validation.numbers import numbers, seeds
from pivuq_steps.validation.scenes import error_correlation, recording
from pivuq_steps.validation.wieneke import SCENE, scored, scores

_FLOW = uniform(0.6, 0.3)
_LOST = replace(SCENE, out_of_plane=0.1)
_SEEDINGS = (0.005, 0.01, 0.03, 0.1, 0.2)
_SWEEPS: dict[str, dict[float, Scene]] = {
    "noise": {n: replace(SCENE, read_noise=10 * n, offset=50 * n) for n in (0.4, 2, 5, 10, 20, 40, 70, 100)},
    "out-of-plane, 1.5 px": {z: replace(SCENE, out_of_plane=z / 100, diameter=3) for z in (0, 10, 20, 30)},
    "out-of-plane, 2.5 px": {z: replace(SCENE, out_of_plane=z / 100) for z in (0, 10, 20, 30)},
    "seeding": {seeding: replace(_LOST, seeding=seeding) for seeding in _SEEDINGS},
    "jitter": {seeding: replace(SCENE, seeding=seeding, jitter=0.1) for seeding in _SEEDINGS},
    "size": {size: replace(_LOST, diameter=2 * size) for size in (0.5, 0.75, 1, 1.5, 2.5, 4)},
}
"""The scenes by their level, in the paper's units: %, particles per px, and 2σ in px."""
_LAGS = range(7)


def measure(*, seed: int, windows: Sequence[int], sides: Sequence[int]) -> xr.Dataset:
    """One pair per scene, of which each of the `windows` sees a square of its own side in px. One must be 32."""
    scenes = [(sweep, level, scene) for sweep, levels in _SWEEPS.items() for level, scene in levels.items()]
    rng, rows, lagged, coupled = np.random.default_rng(seed), [], [], []
    for *_, scene in scenes:
        images = recording(_FLOW, replace(scene, shape=(max(sides), max(sides))), seeds(rng, 1))
        for window, side in zip(windows, sides, strict=True):
            vectors, error, row = scored(images.isel(row=slice(side), column=slice(side)), _FLOW, [window] * 4)
            rows.append(row)
            if window == 32:
                lagged.append([error_correlation(error, lag) for lag in _LAGS])
                coupled.append(np.corrcoef(error[:, np.isfinite(error).all(axis=0)])[0, 1])
                model = ErrorCorrelation.of(vectors)
    return scores(rows, scene=len(scenes), window=len(windows)).merge(
        numbers(
            window=("window", windows, "window size", "px"),
            lag=("lag", 8 * np.array(_LAGS), "distance between two vectors", "px"),
            sweep=("scene", [scene[0] for scene in scenes], "property that is varied", "1"),
            level=("scene", [scene[1] for scene in scenes], "value of that property", "%, 1/px^2 or px"),
            correlation=("scene lag", lagged, "correlation of the errors, with 32 px windows", "1"),
            coupling=("scene", coupled, "correlation between the errors of dx and dy, with 32 px windows", "1"),
            model=("lag", [model.along("x", lag) for lag in _LAGS], "correlation that the windows imply", "1"),
        )
    )
