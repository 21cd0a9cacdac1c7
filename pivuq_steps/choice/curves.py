"""The errors against the window's size, from the ladders of all patches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pivuq_steps.choice.ladder import Ladder, inner


class Curves(NamedTuple):
    """One value for each window. Errors are rms values of one component in px, and NaN if nothing is measured."""

    random: np.ndarray
    resolution: np.ndarray
    total: np.ndarray
    share: np.ndarray
    """Of the vectors outside the mask, those that are measured and so have a total."""
    change: np.ndarray
    """What a second pass with the same window changes."""


def cost_of_loss(share: np.ndarray) -> np.ndarray:
    """What measuring only this `share` of the vectors adds to the logarithm of the error.

    A lost vector has no error bar. This is a choice: against the windows that keep most, losing 1 % is as bad as 10 %
    more error, and losing 10 % as bad as 40 % more. Losing nearly all is worse than any error.
    """
    kept = np.maximum(share, np.finfo(float).tiny) / max(share.max(), np.finfo(float).tiny)
    return np.sqrt((1 - kept) / kept)


def curves_of(ladders: list[Ladder]) -> Curves:
    """The errors of each window size, from the largest down.

    The ladders give the change of the error from one size to the next. `resolution_error` at the best size then fixes
    the level of the whole curve.
    """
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
    relative = np.where(np.isfinite(random), -np.cumsum([0, *_plausible(gains, random)]), np.inf)
    rough = relative - relative.min() + random[np.argmin(relative)]
    best = int(np.argmin(np.nan_to_num(np.log(rough) / 2 + cost_of_loss(share), nan=np.inf)))
    level = np.fmax(mean([ladder.whole_variance(best) for ladder in ladders]), random[best])
    total = np.where(np.isfinite(random), relative - relative[best] + level, np.nan)
    # For windows far larger than the best, the half-size references miss flow themselves and understate the error. The
    # distance from the best window's vectors is then the better measure.
    for index in range(best):
        total[index] = np.fmax(total[index], mean([ladder.distance(index, best) for ladder in ladders]) - level)

    # The sigma of a large window takes flow for noise, and may exceed the total.
    random[:best] = np.minimum(random[:best], total[:best])
    # A smaller window cannot miss more of the flow than a larger one, so any further error of its own is random.
    resolution = np.maximum(total - random, 0)
    resolution[best:] = np.fmin.accumulate(resolution[best:])
    random = np.maximum(total - resolution, random)
    if len(ladders) == 1:  # a lone patch lies where the flow bends most, and the rest of the image misses less
        resolution *= [ladders[0].patch.dilution(rung.vectors.grid.side) for rung in ladders[0].rungs]
    resolution = np.where(np.isfinite(random), resolution, np.nan)
    return Curves(np.sqrt(random), np.sqrt(resolution), np.sqrt(random + resolution), share, np.sqrt(change))


def _plausible(gains: np.ndarray, random: np.ndarray) -> np.ndarray:
    """The `gains` of the steps between rungs of these `random` variances, without those that chance explains.

    Noise grows faster toward small scales than the usual flows do. So once two steps in a row have lost, a further
    gain is put down to a few wild vectors of the reference, unless it exceeds all the noise of its rung.
    """
    noise_alone = np.fmin(-np.diff(random), 0)
    gains = np.where(np.isfinite(gains), gains, noise_alone)
    for step in range(2, len(gains)):
        if max(gains[step - 2 : step]) <= 0 < gains[step] < random[step + 1]:
            gains[step] = noise_alone[step]
    return gains
