"""The errors against the window's size, from the ladders of all patches."""

from typing import NamedTuple

import numpy as np

from pivuq_steps.choice.ladder import Ladder


class Curves(NamedTuple):
    """One value for each window. Errors are rms values of one component in px, and NaN if nothing is measured."""

    random: np.ndarray
    resolution: np.ndarray
    total: np.ndarray
    share: np.ndarray
    """Of the vectors outside the mask, those that are measured and so have a total."""
    change: np.ndarray
    """What a second pass with the same window changes."""


def curves_of(ladders: list[Ladder]) -> Curves:
    """In the order of the rungs. The steps give the differences, and `resolution_error` at the best rung the level."""
    by_window = list(zip(*(ladder.rungs for ladder in ladders), strict=True))
    random = np.array([_mean([rung.variance for rung in rungs]) for rungs in by_window])
    change = np.array([_mean([rung.change[:, rung.in_range] ** 2 for rung in rungs]) for rungs in by_window])
    share = np.array([_mean([rung.vectors.valid[rung.vectors.usable] for rung in rungs]) for rungs in by_window])
    share = np.nan_to_num(share)

    gain, area = np.sum([ladder.gains() for ladder in ladders], axis=0)
    relative = np.where(np.isfinite(random), -np.cumsum([0, *np.nan_to_num(gain / area)]), np.inf)
    best = int(np.argmin(relative))
    summed, count = np.sum([ladder.whole_error(best) for ladder in ladders], axis=0)
    total = relative - relative[best] + np.fmax(summed / count, random[best])

    # A smaller window misses no more of the flow than a larger one, and what else it errs by is random.
    resolution = np.maximum(total - random, 0)
    resolution[best:] = np.fmin.accumulate(resolution[best:])
    total = np.maximum(total, random + resolution)
    return Curves(np.sqrt(total - resolution), np.sqrt(resolution), np.sqrt(total), share, np.sqrt(change))


def _mean(parts: list[np.ndarray]) -> float:
    values = np.concatenate([part[np.isfinite(part)] for part in parts])
    return float(values.mean()) if values.size else np.nan
