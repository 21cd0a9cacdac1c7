"""Following the marks from one plane of the target to the next, although they look alike and move by whole pitches.

What one pixel sees in two planes differs by a shift and a change of scale, whatever the lens. The scale gives the
camera's distance. The shift is known only up to whole pitches, and the one is taken that the foreshortening allows.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from pivuq_steps.cameras.lattice import Grid
from pivuq_steps.errors import InputError, concerning

HIGHEST_INDEX = 1.6  # of refraction, of a liquid behind a slanted wall
_PER_PLANE = 'give each plane its own "origin"'
Stack = list[list[Grid]]
"""The levels of each plane."""


@dataclass(frozen=True)
class Parallax:
    """A pixel that sees a place of the reference sees place + shift + growth (place − middle) of another plane."""

    shift: np.ndarray
    growth: float
    sigma_growth: float

    @property
    def is_perspective(self) -> bool:
        """Whether the scale has changed beyond doubt. The floor is for what a traverse's wobble can do."""
        return abs(self.growth) > max(5 * self.sigma_growth, 1e-4)


class Reference:
    """The plane that holds the origin. Depths are in pitches, from this plane towards the camera."""

    def __init__(self, levels: list[Grid], shape: tuple[int, ...]) -> None:
        self.grid, self.second = levels[0], levels[1] if len(levels) > 1 else None
        self.shape, self.size = shape, np.array(shape[::-1])
        self.middle = self.grid.places[self.grid.nearest(self.size / 2)]

    def parallax(self, other: Grid) -> Parallax:
        seen = self.grid.to_places(other.pixels)
        shared = KDTree(self.grid.places).query(seen)[0] < 0.75
        shared &= KDTree(self.grid.pixels).query(other.pixels)[0] < np.linalg.norm(self._cell, axis=1).max()
        if shared.sum() < 4:
            raise InputError(
                "its marks lie in another part of the image than those of the origin's plane. Check the file."
            )
        offsets, moves = seen[shared] - self.middle, other.places[shared] - seen[shared]
        centred = offsets - offsets.mean(0)
        growth = (centred * moves).sum() / (centred**2).sum()
        rest = moves - growth * offsets
        scatter = np.sqrt(((rest - rest.mean(0)) ** 2).sum() / (rest.size - 3))
        return Parallax(rest.mean(0), float(growth), float(scatter / np.sqrt((centred**2).sum())))

    def whole_pitches(self, other: Grid, depth: float, slope: np.ndarray | None) -> np.ndarray:
        """What to add to the places of `other`. `slope` is the shift per depth, if a nearer plane has shown it."""
        parallax = self.parallax(other)
        if slope is not None:
            return np.round(slope * depth - parallax.shift)
        reach = int(min(3 * abs(depth), 20)) + 1
        wholes = np.array(list(product(range(-reach, reach + 1), repeat=2))) - np.round(parallax.shift)
        slopes = (parallax.shift + wholes) / depth
        for stretch, slack in ((1.03, 0.12), (1.25, 0.2)):
            if len(allowed := wholes[self._allows(slopes, parallax, depth, stretch, slack)]):
                break
        else:
            raise InputError(
                "its marks have not moved as far, or have moved further, than a camera at this angle would see them "
                f'move. Check "pitch" and "z" with their units. If they are right, {_PER_PLANE}.'
            )
        if len(allowed) > 1:
            strays = np.array([self._strays(other.moved(whole)) for whole in allowed])
            best, second = np.argsort(strays)[:2]
            if strays[second] < 2 * strays[best] + 3:
                raise InputError(
                    f"it lies {abs(depth):.3g} pitches from the origin's plane, too far to tell which mark is which. "
                    f'Check "pitch" and "z" with their units. If they are right, {_PER_PLANE}.'
                )
            return allowed[best]
        return allowed[0]

    def side(self) -> tuple[np.ndarray, float]:
        """The direction on the target in which it is foreshortened and comes nearer, and how fast its image grows."""
        axis = np.linalg.svd(self._cell)[0][:, 1]
        ahead, behind = np.abs(np.linalg.det(self.grid.cell(self.middle + np.outer([0.5, -0.5], axis))))
        growth = float(np.log(ahead / behind))
        return axis * (1 if growth >= 0 else -1), abs(growth)

    @property
    def _cell(self) -> np.ndarray:
        return self.grid.cell(self.middle[None])[0]

    def _allows(self, slopes: np.ndarray, parallax: Parallax, depth: float, stretch: float, slack: float) -> np.ndarray:
        """Which slopes of the line of sight fit the foreshortening, which a tilted sensor may `stretch`."""
        long, short = np.linalg.svd(self._cell, compute_uv=False)
        sine, nearness = np.sqrt(1 - (short / long) ** 2), abs(parallax.growth / depth)
        least, most = np.tan(np.arcsin(sine / HIGHEST_INDEX)), np.tan(np.arccos(short / long / stretch))
        slack += nearness * np.hypot(*(self.grid.to_pixels(self.middle[None])[0] - self.size / 2)) / short
        axis, keystone = self.side()
        along = slopes @ axis
        # A pinhole's keystone is 3 sin cos / distance. Much less of it may be the lens's doing, and tells no side.
        if not (parallax.is_perspective and keystone > sine * short / long * nearness):
            along = np.abs(along)
        across = np.abs(slopes @ [-axis[1], axis[0]])
        sideways = slack + (most if sine < 0.25 else 0.15 * most)
        return (along > (least if sine >= 0.25 else -most) - slack) & (along < most + slack) & (across < sideways)

    def _strays(self, other: Grid) -> int:
        """How many marks one plane has and the other lacks, although they would be well within its image."""
        count = 0
        for has, lacks in ((self.grid, other), (other, self.grid)):
            distance = KDTree(lacks.places).query(has.places)[0]
            pixels = lacks.to_pixels(has.places[(distance > 0.1) & (distance < 2.1)])
            margin = np.linalg.norm(self._cell, axis=1).max() / 2
            count += int(((pixels > margin) & (pixels < self.size - margin)).all(1).sum())
        return count


def linked(reference: Reference, stack: Stack, depths: np.ndarray, names: list[str], settled: set[int]) -> Stack:
    """All planes numbered like the reference. Those that are `settled` are so already."""
    stack, slope = list(stack), None
    for index in sorted(np.flatnonzero(depths), key=lambda index: (index not in settled, abs(depths[index]))):
        with concerning(names[index]):
            if index not in settled:
                stack[index] = _followed(reference, stack[index], depths[index], slope)
            own = reference.parallax(stack[index][0]).shift / depths[index]
            if slope is not None and np.hypot(*(own - slope)) > 0.1 + 0.1 * np.hypot(*slope):
                raise InputError(
                    'its marks are not in line with those of the other planes. Check the "z" and any "origin" of '
                    "each, and that the target was moved along z alone."
                )
            slope = own
    return stack


def _followed(reference: Reference, levels: list[Grid], depth: float, slope: np.ndarray | None) -> list[Grid]:
    """One plane, with the origin's level first."""
    if len(levels) == 2:
        # Parallax moves one level off the middle of the other's cells, and that the other way. So the level that lies
        # to its partner as the origin's does in the reference is the origin's.
        assert reference.second is not None
        wanted = reference.parallax(reference.second)
        own = Reference(levels[:1], reference.shape).parallax(levels[1])
        radius = np.abs(reference.grid.places - reference.middle).mean()
        agreement = wanted.shift @ own.shift + wanted.growth * own.growth * radius**2
        if np.hypot(*wanted.shift) < 0.01 and not wanted.is_perspective:  # flat, with staggered rows
            nearest = [np.abs((reference.parallax(grid).shift + 0.5) % 1 - 0.5).sum() for grid in levels]
            agreement = nearest[1] - nearest[0]
        levels = levels if agreement > 0 else levels[::-1]
        levels = [grid.moved(-(levels[0].places[0] % 1)) for grid in levels]
    whole = reference.whole_pitches(levels[0], depth, slope)
    return [grid.moved(whole) for grid in levels]


def require_order(reference: Reference, stack: Stack, depths: np.ndarray, names: list[str], behind: bool) -> None:
    """Stop unless the target looks larger in the planes that are said to be nearer."""
    parallaxes = []
    for name, levels in zip(names, stack, strict=True):
        with concerning(name):
            parallaxes.append([reference.parallax(grid) for grid in levels])
    growth = np.array([np.mean([level.growth for level in plane]) for plane in parallaxes])
    doubt = max(1e-4, 5 * max(plane[0].sigma_growth for plane in parallaxes))
    order = np.argsort(depths)
    changes = np.diff(growth[order])
    if (changes < doubt).all() and changes.sum() < doubt:
        return
    if (changes > -doubt).all():
        remedy = 'leave "behind" out' if behind else 'write "behind: true" if this camera looks from the other side'
        raise InputError(
            f"the target looks smaller in {names[order[-1]]} than in {names[order[0]]}, although its z says that it "
            f"is nearer. z points towards the cameras: turn the signs of z, or {remedy}."
        )
    by_size = ", ".join(names[index] for index in np.argsort(-growth))
    raise InputError(f'by the size of the target, the planes run from far to near as {by_size}. Correct their "z".')
