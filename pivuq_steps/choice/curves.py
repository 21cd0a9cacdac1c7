"""The errors against the window's size, from the ladders of all patches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pivuq_steps.choice.ladder import Ladder, inner

# A lost vector has no error bar. This is a choice: losing 1 % of the vectors is as bad as 10 % more error.
PER_LOST = 10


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
    weights = [ladder.patch.weight for ladder in ladders]

    def mean(by_patch: Sequence[np.ndarray]) -> float:
        """Of the finite values, with each patch's weight."""
        total = np.dot(weights, [np.nansum(values) for values in by_patch])
        return total / np.dot(weights, [np.isfinite(values).sum() for values in by_patch])

    by_window = list(zip(*(ladder.rungs for ladder in ladders), strict=True))
    # From here on, errors are variances.
    random = np.array([mean([rung.variance[:, inner(rung.vectors)] for rung in rungs]) for rungs in by_window])
    change = np.array(
        [mean([rung.change[:, rung.in_range & inner(rung.vectors)] ** 2 for rung in rungs]) for rungs in by_window]
    )
    share = np.nan_to_num([mean([rung.vectors.valid[rung.vectors.usable] for rung in rungs]) for rungs in by_window])

    gains = np.array([mean([ladder.gain(step) for ladder in ladders]) for step in range(len(by_window) - 1)])
    # A step that cannot be measured costs at least its noise.
    gains = np.where(np.isfinite(gains), gains, np.fmin(-np.diff(random), 0))
    relative = np.where(np.isfinite(random), -np.cumsum([0, *gains]), np.inf)
    rough = relative - relative.min() + random[np.argmin(relative)]
    best = int(np.argmin(np.nan_to_num(np.log(rough) / 2 - PER_LOST * share, nan=np.inf)))
    level = np.fmax(mean([ladder.whole_variance(best) for ladder in ladders]), random[best])
    total = np.where(np.isfinite(random), relative - relative[best] + level, np.nan)
    # Far above the best window the references miss flow themselves, and the distance from the best one tells more.
    for index in range(best):
        total[index] = np.fmax(total[index], mean([ladder.distance(index, best) for ladder in ladders]) - level)

    # The sigma of a large window takes flow for noise, and may exceed the total.
    random[:best] = np.minimum(random[:best], total[:best])
    # A smaller window misses no more of the flow than a larger one, and what else it errs by is random.
    resolution = np.maximum(total - random, 0)
    resolution[best:] = np.fmin.accumulate(resolution[best:])
    random = np.maximum(total - resolution, random)
    if len(ladders) == 1:  # a lone patch lies where the flow bends most, and the rest of the image misses less
        resolution *= [ladders[0].patch.dilution(rung.vectors.grid.side) for rung in ladders[0].rungs]
    resolution = np.where(np.isfinite(random), resolution, np.nan)
    return Curves(np.sqrt(random), np.sqrt(resolution), np.sqrt(random + resolution), share, np.sqrt(change))
