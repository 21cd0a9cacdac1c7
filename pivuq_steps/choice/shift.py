"""The largest displacement in a pair, and the passes that lead from it down to a last window."""

import numpy as np

from pivuq_steps.displacement.outliers import neighbours
from pivuq_steps.displacement.passes import Passes
from pivuq_steps.displacement.windows import covering_grid

OUTLIER_THRESHOLD = 2.0  # the default of `evaluate`
_FIRST_WINDOWS = (64, 128, 256)
_LAST_RESORT = 512  # leaves so few vectors that it serves only where no smaller window does
_AGREEING = 5  # of a vector's eight neighbours, or three on a small grid; chance peaks do not come in such clusters


def largest_displacement(pair: np.ndarray) -> float:
    """The largest component of the displacement in px, by single passes of several sizes; NaN if nothing correlates.

    A small window wraps a large displacement around into a smaller one, and a large window overlooks a narrow jet.
    Both err on the low side, so the largest result counts.
    """
    passes, side = Passes(pair, OUTLIER_THRESHOLD), min(pair.shape[1:])
    windows = [window for window in _FIRST_WINDOWS if 2 * window <= side] or [side // 2]
    largest = np.fmax.reduce([_largest_in(passes, window) for window in windows])
    if np.isnan(largest) and side >= 1.5 * _LAST_RESORT:
        largest = _largest_in(passes, _LAST_RESORT)
    return float(largest)


def leading_windows(largest: float, last: int, side: int) -> list[int]:
    """The windows before the `last` one, for a `largest` displacement in images whose shorter side is `side` px.

    The first is four times the displacement (Keane and Adrian 1990), and each of the others half of the one before.
    """
    first = next((window for window in _FIRST_WINDOWS if window >= 4 * largest), _FIRST_WINDOWS[-1])
    if 3 * largest > first:  # a third of the particle pairs would leave the window
        first = _LAST_RESORT
    return [window for window in (512, 256, 128, 64, 32, 16) if last < window <= min(first, side)]


def _largest_in(passes: Passes, window: int) -> float:
    vectors = passes.measure(covering_grid(passes.pair.shape[1:], window, 0.5))
    sure = vectors.valid & (neighbours(vectors.valid) >= min(_AGREEING, vectors.valid.size - 1))
    return float(np.abs(vectors.field[:, sure]).max()) if sure.any() else np.nan
