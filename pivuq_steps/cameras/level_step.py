"""How far a plate's second level lies in front of the origin's. Lengths are in pitches."""

import warnings

import numpy as np

from pivuq_steps.cameras.planes import Parallax, Reference, Stack
from pivuq_steps.errors import DoubtfulResult, InputError


def height_of_second_level(
    reference: Reference, stack: Stack, depths: np.ndarray, step: float | None, origin_level: str | None
) -> float | None:
    """Negative if it lies behind, and None if a single plane cannot tell. `step` is its size, if that is given."""
    assert reference.second is not None
    own = reference.parallax(reference.second)
    stated = {"front": -1, "back": 1, None: None}[origin_level]
    measured = _measured(reference, stack, depths, own)
    if measured is not None:
        if step is not None and abs(abs(measured) - step) > 0.25 * step:
            raise InputError(
                f'by the planes\' z, the levels are {abs(measured) / step:.2g} times as far apart as "level_step" '
                'says. Correct it or the "z", or leave it out to have it measured.'
            )
        side = np.sign(measured)
    else:
        side = -np.sign(own.growth) if own.is_perspective else stated
    if stated is not None and side != stated:
        raise InputError(f'the origin is not on the {origin_level} level. Check "origin", or leave "origin_level" out.')
    if step is None and measured is None:
        warnings.warn(
            "the plate has two levels, but only the origin's is used, which does not tell the lines of sight. "
            'To use both, give their distance as "level_step".',
            DoubtfulResult,
            stacklevel=3,
        )
        return None
    if side is None:
        raise InputError('the image does not show which level is the nearer. Give "origin_level" as front or back.')
    return measured if step is None else float(side * step)


def _measured(reference: Reference, stack: Stack, depths: np.ndarray, own: Parallax) -> float | None:
    """From the level's parallax against that of the farthest plane, if that has any."""
    farthest = int(np.argmax(np.abs(depths)))
    plane = reference.parallax(stack[farthest][0])
    if not depths[farthest] or not (plane.is_perspective or np.hypot(*plane.shift) > 0.02):
        return None
    offsets = reference.grid.places - reference.middle
    moves, unit = own.shift + own.growth * offsets, (plane.shift + plane.growth * offsets) / depths[farthest]
    return float((moves * unit).sum() / (unit**2).sum())
