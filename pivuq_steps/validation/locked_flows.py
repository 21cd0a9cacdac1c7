"""The synthetic flows of Adatrao et al. (2021), recorded at eight Δt."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import signal

from pivuq_steps.synthetic.locking import locked

SCALE = 20e-6 / 0.4
PULSE_SEPARATIONS = tuple(1e-6 * np.arange(10, 25, 2))
FLOWS = {"4 %": (10.0, 0.4), "31 %": (2.5, 3.1)}
"""The mean and the rms fluctuation in m/s. Both intensities are relative to the free stream's 10 m/s."""


def locked_fields(
    mean: np.ndarray,
    rms: float | np.ndarray,
    *,
    seed: int,
    samples: int = 1000,
    times: tuple[float, ...] = PULSE_SEPARATIONS,
    memory: float = 0.0,
    measure: Callable[[np.ndarray, np.random.Generator], np.ndarray] = locked,
) -> dict[float, xr.Dataset]:
    """Fields by Δt, with one point per entry of `mean`; v is a second draw of -u. `memory` is the flow's lag-one ρ."""
    rng = np.random.default_rng(seed)
    fields = {}
    for dt in times:
        white = rng.standard_normal((2, samples + 100, mean.size))
        flow = mean + rms * signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=1)[:, 100:]
        u, v = measure(flow * dt / SCALE, rng) * SCALE / dt
        fields[dt] = xr.Dataset({"u": (("pair", "x"), u), "v": (("pair", "x"), -v)}, {"x": np.arange(mean.size)})
    return fields
