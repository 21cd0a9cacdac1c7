"""Peak-locked measurements of a flow with known statistics, as in section 2.2 of Adatrao et al. (2021)."""

import numpy as np


def locked(
    displacement: np.ndarray, rng: np.random.Generator, amplitude: float = 0.25, noise: float = 0.05
) -> np.ndarray:
    """True displacements in px as they are measured: pulled toward whole pixels by a sine, with Gaussian noise."""
    return displacement - amplitude * np.sin(2 * np.pi * displacement) + noise * rng.standard_normal(displacement.shape)
