"""The paper's estimator: a straight line through the means, and a four-term regression of the stresses."""

from itertools import product

import numpy as np

from pivuq_steps.multi_dt.samples import ILL_CONDITIONED, Fit, Samples


def regression(samples: Samples) -> Fit:
    """Eqs. 4, 9 to 11, 21 to 25 and 30 to 32."""
    known = samples.known
    count = known.sum(axis=1)
    dt, mean = (np.where(known, values, 0) for values in (samples.dt, samples.mean))
    centre, level = dt.sum(axis=1) / count, mean.sum(axis=1) / count
    offset = samples.dt - centre[:, None]
    spread = np.sum(known * offset**2, axis=1, keepdims=True)
    line = level[:, None] + offset * np.sum(offset * mean, axis=1, keepdims=True) / spread
    scatter = np.sqrt(np.sum(known * (mean - line) ** 2, axis=1) / (count - 1))
    sigma_line = scatter[:, None] * np.sqrt(1 / count[:, None] + offset**2 / spread)

    terms = [1 / samples.dt**2, samples.sine_variance / samples.dt**2, np.cos(2 * np.pi * mean) / samples.dt]
    varied = samples.varied
    design = np.where(varied[..., None], np.stack(np.broadcast_arrays(1.0, *terms), axis=-1), 0)
    stress, misfit, gain = _bounded_least_squares(design, np.where(varied, samples.variance / samples.dt**2, 0))
    spare = varied.sum(axis=1) - 4
    sigma_stress = np.sqrt(misfit / spare) * gain
    # The velocity is the line at the mean Δt over that Δt. The line's slope is several times less accurate.
    speed, sigma_speed = level / centre, scatter / np.sqrt(count) / centre
    return Fit(speed, sigma_speed, count - 1, stress, sigma_stress, spare, line, sigma_line, gain > ILL_CONDITIONED)


def _bounded_least_squares(design: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first coefficient, the squared misfit and √(P'P)⁻¹₀₀, with the first three coefficients not negative.

    The bounded optimum is the best of the plain fits, with some of those held at zero, that keep the bounds.
    """
    length = np.maximum(np.linalg.norm(design, axis=1), 1e-150)
    design = design / length[:, None]
    normal = design.swapaxes(1, 2) @ design + 1e-13 * np.eye(4)
    projected = np.einsum("pni,pn->pi", design, values)
    first, least = np.zeros(len(values)), np.full(len(values), np.inf)
    for free in product((True, False), repeat=3):
        chosen = np.flatnonzero([*free, True])
        beta = np.zeros(projected.shape)
        beta[:, chosen] = np.linalg.solve(normal[:, chosen[:, None], chosen], projected[:, chosen, None])[..., 0]
        misfit = np.sum((np.einsum("pni,pi->pn", design, beta) - values) ** 2, axis=1)
        better = (beta[:, :3] >= 0).all(axis=1) & (misfit < least)
        first, least = np.where(better, beta[:, 0], first), np.where(better, misfit, least)
    return first / length[:, 0], least, np.sqrt(np.abs(np.linalg.inv(normal)[:, 0, 0])) / length[:, 0]
