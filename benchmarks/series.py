"""Recordings in which frames share their particles, drawn without the product's generator."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import erf

from pivuq_steps.datasets.labels import pairs_dataset

Shifts = Sequence[Sequence[float]]


def frames(
    shifts: Shifts, noises: Sequence[float], seed: int, side: int = 192, diameter: float = 3
) -> list[np.ndarray]:
    """One frame for each (dx, dy) in `shifts`, of one pattern that wraps around, each with its own noise in counts."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, side, (2, int(0.06 * side**2)))
    brightness = 1000 * rng.random(x.size)

    def profiles(centres: np.ndarray) -> np.ndarray:
        distance = (np.arange(side) - centres[:, None] + side / 2) % side - side / 2
        return np.subtract(*(erf((distance + edge) / (diameter / 4 * 2**0.5)) for edge in (0.5, -0.5)))

    light = [(brightness * profiles(y + dy).T) @ profiles(x + dx) for dx, dy in shifts]
    return [image + 200 + noise * rng.standard_normal(image.shape) for image, noise in zip(light, noises, strict=True)]


def against_reference(shifts: Shifts, seed: int, noise: float = 40, reference_noise: float = 40) -> xr.Dataset:
    reference, *others = frames([(0, 0), *shifts], [reference_noise, *[noise] * len(shifts)], seed)
    return pairs_dataset(np.array([[reference, other] for other in others]))


def in_sequence(shifts: Shifts, seed: int, noise: float = 40) -> xr.Dataset:
    series = frames(np.cumsum([(0, 0), *shifts], axis=0).tolist(), [noise] * (len(shifts) + 1), seed)
    return pairs_dataset(np.stack([series[:-1], series[1:]], axis=1))
