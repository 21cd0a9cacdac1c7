"""The eight taps of an interpolation, as polynomials in the sub-pixel phase. A table of them would crowd the cache."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import store

TAPS = 8
REACH = TAPS // 2


def tap_polynomials(taps_at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The first four taps less those of linear interpolation, as (t² - 1/4) times a cubic in t.

    Here t is the phase less 1/2, and the other four taps are the mirror images. `taps_at` takes phases from 0 to 1, and
    gives (phases, taps). For a windowed sinc the fit is good to 1e-4.
    """
    t = np.linspace(-0.5, 0.5, 65)
    taps = taps_at(t + 0.5)[:, :REACH]
    taps[:, -1] -= 0.5 - t
    powers = (t**2 - 0.25)[:, None] * t[:, None] ** np.arange(4)
    return np.ascontiguousarray(np.linalg.lstsq(powers, taps)[0].T, np.float32)


@kernel
def set_taps(phase: Any, polynomials: Any, taps: Any, first: int) -> None:
    """Write the taps of each lane's `phase` to the lanes from `first` on."""
    t = phase - 0.5
    square = t * t
    ends = square - 0.25
    for k in range(REACH):
        even = ends * (polynomials[4 * k] + polynomials[4 * k + 2] * square)
        odd = ends * t * (polynomials[4 * k + 1] + polynomials[4 * k + 3] * square)
        if k == REACH - 1:
            even, odd = even + 0.5, odd - t
        store(taps, first + k, even + odd)
        store(taps, first + TAPS - 1 - k, even - odd)
