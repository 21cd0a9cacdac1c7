"""Error bars beside a moving body and a shadow, and the time that a roi saves: python -m benchmarks.masks"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import pivuq_steps as steps
from benchmarks.runs import campaign, run
from pivuq_steps.datasets.flags import Flag
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.synthetic import Scene, render_pair, uniform
from pivuq_steps.synthetic.flows import Flow

SCENE = Scene(shape=(192, 256), out_of_plane=0.05)
_ROW, _COLUMN = np.indices(SCENE.shape)
_FALSE = 1.0  # px of error

Obstacle = Callable[[np.ndarray, Scene, int], tuple[np.ndarray, np.ndarray]]
"""From a pair and its number to the pair as it is evaluated, and the pixels that show no flow."""


def body(pair: np.ndarray, scene: Scene, number: int) -> tuple[np.ndarray, np.ndarray]:
    """A disc, masked where it is in either frame."""
    discs = [np.hypot(_COLUMN - 50 - 13 * number % 150 - shift, _ROW - 90 - number % 9) < 36 for shift in (0, 6)]
    hidden = discs[0] | discs[1]
    return np.where(hidden, np.nan, pair), hidden


def shadow(edge: float, slant: float = 0.0) -> Obstacle:
    """No light on the left, with an edge that is so many px wide. Nothing is masked."""

    def cast(pair: np.ndarray, scene: Scene, number: int) -> tuple[np.ndarray, np.ndarray]:
        light = np.clip((_COLUMN - 90 - number % 16 + slant * (_ROW - 96)) / edge + 0.5, 0, 1)
        noise = np.random.default_rng(number).normal(0, scene.read_noise, pair.shape) * np.sqrt(1 - light**2)
        return (pair - scene.offset) * light + scene.offset + noise, light < 0.5

    return cast


def sheared(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return 2 + 3 * y / 256 + 0 * x, 0.4 + 0.8 * x / 256 + 0 * y


class Score(NamedTuple):
    beside: float
    """The rms sigma over the rms error, within one window of the obstacle."""
    away: float
    false: int
    """Measured vectors that are off by more than a pixel, or lie deeper in the obstacle than half a window."""
    vectors: int
    """Those measured beside it."""


def score(obstacle: Obstacle, flow: Flow, scene: Scene = SCENE, window: int = 32, pairs: int = 24) -> Score:
    made = [obstacle(render_pair(flow, scene, seed=number).astype(float), scene, number) for number in range(pairs)]
    images = pairs_dataset(np.array([pair for pair, _ in made]))
    vectors = steps.evaluate(images, windows=(2 * window, window, window))
    sigmas = steps.correlation_statistics(steps.dewarp(images, vectors), vectors)
    truth = np.array(flow(*np.meshgrid(vectors.x, vectors.y)))[:, None]
    error = np.array([vectors.dx, vectors.dy]) - truth
    sigma = np.array([sigmas.sigma_dx, sigmas.sigma_dy])
    at = np.ix_(vectors.y.values.astype(int), vectors.x.values.astype(int))
    outside = np.array([ndimage.distance_transform_edt(~hidden)[at] for _, hidden in made])
    inside = np.array([ndimage.distance_transform_edt(hidden)[at] for _, hidden in made])
    measured = vectors.flag.values == Flag.MEASURED

    def ratio(where: np.ndarray) -> float:
        where = where & np.isfinite(sigma).all(axis=0)
        return float(np.sqrt(np.mean(sigma[:, where] ** 2) / np.mean(error[:, where] ** 2)))

    false = measured & ((np.abs(error) > _FALSE).any(axis=0) | (inside > window / 2))
    near = outside < window
    return Score(ratio(near), ratio(~near), int(false.sum()), int((measured & near).sum()))


def roi_seconds() -> None:
    """Whole runs on one core, with all stages but the report. The first compiles the kernels."""
    print("| run | CPU seconds |\n| --- | --- |")
    quarter = "\n    roi: {x: [256, 767], y: [256, 767]}"
    for name, pairs, roi in (("", 1, ""), ("40 pairs of 1024 px", 40, ""), ("a quarter of them as roi", 40, quarter)):
        with campaign(pairs, 1024 if name else 128, {"methods": "correlation_statistics"}) as file:
            file.write_text(file.read_text().replace("images: data", "images: data" + roi) + "\nreport: false")
            cost = run(file, "--cores", 1)
        if name:
            print(f"| {name} | {cost.cpu:.1f} |", flush=True)


def error_bars() -> None:
    obstacles = {"moving body": body, "sharp shadow": shadow(0.01), "slanted shadow": shadow(2, 0.4)}
    obstacles["soft shadow"] = shadow(24)
    noisy = replace(SCENE, peak=150, read_noise=5, seeding=0.03)
    conditions = {
        "uniform": (uniform(3.3, -1.4), SCENE, 32),
        "shear": (sheared, SCENE, 32),
        "shear, 16 px": (sheared, SCENE, 16),
        "shear, dim": (sheared, noisy, 32),
    }
    print("| obstacle | flow | sigma/error beside it | elsewhere | false vectors | vectors beside it |")
    print("| --- " * 6 + "|")
    for name, obstacle in obstacles.items():
        for condition, arguments in conditions.items():
            found = score(obstacle, *arguments)
            print(f"| {name} | {condition} | {found.beside:.2f} | {found.away:.2f} | {found.false} | {found.vectors} |")


if __name__ == "__main__":
    error_bars()
    print()
    roi_seconds()
