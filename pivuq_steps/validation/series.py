"""Correlated velocity series whose statistics are known."""

import numpy as np
import xarray as xr
from scipy import signal


def _response(*denominator: float) -> np.ndarray:
    return signal.lfilter([1], [1, *denominator], signal.unit_impulse(300))


PROCESSES = {
    "AR(1), ρ = 0.5": _response(-0.5),
    "AR(1), ρ = 0.86": _response(-0.86),
    "Gaussian filter, σ = 4": np.exp(-0.5 * (np.arange(-20, 21) / 4) ** 2),
    "damped oscillation": _response(-1.6, 0.8),
}
"""Impulse responses that turn white noise into the flow's fluctuations."""


def correlated_fields(
    response: np.ndarray, *, length: int, points: int, noise: float, gaps: float, seed: int
) -> tuple[xr.Dataset, dict[str, float]]:
    """Independent series at `points` points, and the true value of each statistic.

    u has unit variance, v is partly correlated with it, `noise` is the typical sigma, and `gaps` the missing share.
    """
    rng = np.random.default_rng(seed)
    response = response / np.linalg.norm(response)
    white = rng.standard_normal((2, points, length + response.size - 1))
    first, second = signal.fftconvolve(white, response[None, None], "valid", axes=2)
    spread = 0.3
    sigma = noise * rng.lognormal(0, spread, (2, points, length))
    u, v = np.array([1 + first, 0.5 * second - 0.4 * first]) + sigma * rng.standard_normal(sigma.shape)
    u[rng.random(u.shape) < gaps] = np.nan
    variables = {"u": u, "v": v, "sigma_u": sigma[0], "sigma_v": sigma[1]}

    spurious, r_vv = noise**2 * np.exp(2 * spread**2), 0.5**2 + 0.4**2
    tau = (response.sum() ** 2 + spurious) / (1 + spurious)
    truth = {
        "mean_u": 1.0,
        "mean_v": 0.0,
        "R_uu": 1 + spurious,
        "R_vv": r_vv + spurious,
        "R_uv": -0.4,
        "R_uu_corrected": 1.0,
        "R_vv_corrected": r_vv,
        "tke": 0.75 * (1 + r_vv + 2 * spurious),
        "tke_corrected": 0.75 * (1 + r_vv),
        "turbulence_intensity": np.sqrt((1 + r_vv) / 2 + spurious),
        "t_int_u": tau / 2,
        "n_eff_u": length * (1 - gaps) / (1 + (tau - 1) * (1 - gaps)),
    }
    return xr.Dataset({name: (("x", "pair"), values) for name, values in variables.items()}), truth


def autoregressive(white: np.ndarray, memory: float, axis: int = -1) -> np.ndarray:
    """Unit white noise, given the correlation `memory`ⁿ at n steps along `axis`. It is stationary from its start."""
    gain = np.sqrt(1 - memory**2)
    return signal.lfilter([gain], [1, -memory], white, axis, zi=(1 - gain) * white.take([0], axis))[0]
