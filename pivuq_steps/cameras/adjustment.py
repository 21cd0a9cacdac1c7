"""Least squares of one model on the marks, along with what is unknown of the target: its free poses and its step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from pivuq_steps.cameras.models import Model, Polynomial

_STEP = 1e-7  # of finite differences, in scaled coordinates


@dataclass(frozen=True)
class Sightings:
    """The marks in scaled coordinates."""

    points: np.ndarray  # [3, n]; in a free pose, from the middle of that image's marks
    pixels: np.ndarray  # [2, n]
    image: np.ndarray
    pose: np.ndarray  # the number of the free pose, or -1
    raised: np.ndarray  # whether the mark lies on a level whose height is to be fitted
    identity: np.ndarray  # the same for all sightings of one mark of the target

    def only(self, kept: np.ndarray) -> "Sightings":
        return Sightings(*(values[..., kept] for values in vars(self).values()))


@dataclass(frozen=True)
class Adjustment:
    """A model with its unknowns: its own parameters, the correction of the step, and six numbers for each free pose."""

    model: Model
    unknowns: np.ndarray
    seen: Sightings
    noise: float  # of a mark, which weighs the marks against what is expected of the lens

    @property
    def parameters(self) -> np.ndarray:
        return self.unknowns[: self.model.size]

    @property
    def target(self) -> np.ndarray:
        """The unknowns that are not the camera's."""
        return self.unknowns[self.model.size :]

    @cached_property
    def points(self) -> np.ndarray:
        """The marks in the world, [3, n]."""
        points = self.seen.points.copy()
        points[2] += self.target[0] * self.seen.raised
        if (free := self.seen.pose >= 0).any():
            poses, which = self.target[1:].reshape(-1, 6), self.seen.pose[free]
            turns = Rotation.from_rotvec(poses[:, :3]).as_matrix()[which]
            points[:, free] = np.einsum("nij,jn->in", turns, points[:, free]) + poses[which, 3:].T
        return points

    @cached_property
    def residuals(self) -> np.ndarray:
        """Seen less predicted, [2, n]."""
        return np.nan_to_num(self.seen.pixels - self.model(self.parameters, self.points), nan=10.0)

    @cached_property
    def jacobian(self) -> np.ndarray:
        """Of the predictions by the unknowns, [2 n, unknowns]."""
        count, own = len(self.seen.pose), self.model.size
        slopes = np.zeros((2, count, len(self.unknowns)))
        if isinstance(self.model, Polynomial):
            slopes[0, :, : own // 2] = slopes[1, :, own // 2 : own] = np.nan_to_num(self.model.basis(self.points).T)
        else:
            here = self.model(self.parameters, self.points)
            for index, nudge in enumerate(np.eye(own) * _STEP):
                slopes[..., index] = (self.model(self.parameters + nudge, self.points) - here) / _STEP
        if self.seen.raised.any():
            slopes[..., own] = self._slope(slice(own, own + 1))
        if len(free := np.flatnonzero(self.seen.pose >= 0)):
            for part in range(6):  # the poses share no mark, so all are nudged at once
                slope = self._slope(slice(own + 1 + part, None, 6))
                slopes[:, free, own + 1 + 6 * self.seen.pose[free] + part] = slope[:, free]
        return np.nan_to_num(slopes.reshape(2 * count, -1))

    @cached_property
    def weights(self) -> np.ndarray:
        """How hard each unknown is drawn to zero. The floor holds those on which no mark depends."""
        return np.maximum(self.noise / np.append(self.model.spreads, np.full(len(self.target), np.inf)), 1e-9)

    @cached_property
    def gain(self) -> np.ndarray:
        """How the unknowns follow the pixels, and then what is expected of them: [unknowns, 2 n + unknowns]."""
        q, r = np.linalg.qr(np.vstack([self.jacobian, np.diag(self.weights)]))
        return np.linalg.solve(r, q.T)

    @cached_property
    def left_out(self) -> np.ndarray:
        """The residuals [2, n] that each mark would have if the fit had seen it in no image, to first order."""
        identity = np.tile(self.seen.identity, 2)
        order = np.argsort(identity, kind="stable")
        _, starts, sizes = np.unique(identity[order], return_index=True, return_counts=True)
        result = np.empty(len(identity))
        for size in np.unique(sizes):
            rows = order[starts[sizes == size, None] + np.arange(size)]
            leverage = self.jacobian[rows] @ self.gain.T[rows].swapaxes(1, 2)
            own = self.residuals.ravel()[rows][..., None]
            result[rows] = np.linalg.solve(np.eye(size) * (1 + 1e-9) - leverage, own)[..., 0]
        return result.reshape(2, -1)

    def solved(self) -> "Adjustment":
        """The adjustment with the least squares, from this one as a start."""

        def misfit(unknowns: np.ndarray) -> np.ndarray:
            return np.append(-replace(self, unknowns=unknowns).residuals, self.weights * unknowns) / self.noise

        def slopes(unknowns: np.ndarray) -> np.ndarray:
            return np.vstack([replace(self, unknowns=unknowns).jacobian, np.diag(self.weights)]) / self.noise

        with np.errstate(all="ignore"):
            # It stops once a step gains less than a tenth of one mark's share of the squares.
            tolerance = 0.1 / self.seen.pixels.size
            best = least_squares(misfit, self.unknowns, slopes, method="lm", x_scale=1.0, ftol=tolerance, max_nfev=60)
        return replace(self, unknowns=best.x)

    def _slope(self, which: slice) -> np.ndarray:
        unknowns = self.unknowns.copy()
        unknowns[which] += _STEP
        return (self.residuals - replace(self, unknowns=unknowns).residuals) / _STEP
