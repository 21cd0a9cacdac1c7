"""Recordings in which frames share their particles, drawn without the product's generator."""

import numpy as np
from scipy.special import erf

from pivuq_steps.datasets.labels import pairs_dataset


def frames(shifts, noises, seed, side=192, diameter=3.0):
    """One frame for each (dx, dy) in `shifts`, of one pattern that wraps around, each with its own noise in counts."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, side, (2, int(0.06 * side**2)))
    brightness = 1000 * rng.random(x.size)

    def profiles(centres):
        distance = (np.arange(side) - centres[:, None] + side / 2) % side - side / 2
        return np.subtract(*(erf((distance + edge) / (diameter / 4 * 2**0.5)) for edge in (0.5, -0.5)))

    light = [(brightness * profiles(y + dy).T) @ profiles(x + dx) for dx, dy in shifts]
    return [image + 200 + noise * rng.standard_normal(image.shape) for image, noise in zip(light, noises, strict=True)]


def against_reference(shifts, seed, noise=40, reference_noise=40, **options):
    reference, *others = frames([(0, 0), *shifts], [reference_noise, *[noise] * len(shifts)], seed, **options)
    return pairs_dataset(np.array([[reference, other] for other in others]))


def in_sequence(shifts, seed, noise=40, **options):
    series = frames(np.cumsum([(0, 0), *shifts], axis=0), [noise] * (len(shifts) + 1), seed, **options)
    return pairs_dataset(np.stack([series[:-1], series[1:]], axis=1))
