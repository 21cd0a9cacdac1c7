"""A calibrated camera: where a point of the world appears in its image, and how well that is known.

The world is in metres, with x to the right, y up and z towards the cameras, from the target's origin mark. Pixels are
[column, row], with their centres at whole numbers. To make a camera from arrays of points [n, 3] and pixels [n, 2]:

    Camera.of(fit_camera(marks_dataset(points, pixels, shape=(rows, columns))))

with `marks_dataset` from `pivuq_steps.cameras.marks` and `fit_camera` from `pivuq_steps.cameras.fitting`.
"""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from pivuq_steps.cameras.marks import points_of, shape_of
from pivuq_steps.cameras.models import Model, Pinhole, Polynomial
from pivuq_steps.cameras.ripples import ripples
from pivuq_steps.datasets.checks import require

NUDGE = 1e-3  # small enough that the mapping follows linearly
_BLOCK = 8192  # points that are projected at once, so that they stay in the processor's cache
_ANGLES = np.linspace(-np.pi, np.pi, 65)
_RADII = np.concatenate([np.linspace(0.05, 2, 40), np.geomspace(2.1, 50, 60)])  # in the marks' own radius


@dataclass(frozen=True)
class Scaling:
    """The middles and radii that bring the marks and the image to about ±1."""

    world_middle: tuple[float, float, float]
    world_radius: float
    image_middle: tuple[float, float]
    image_radius: float

    def points(self, points: np.ndarray) -> np.ndarray:
        """From [n, 3] in m to scaled [3, n]."""
        return (np.ascontiguousarray(points.T) - np.array(self.world_middle)[:, None]) / self.world_radius

    def pixels(self, pixels: np.ndarray) -> np.ndarray:
        """From [n, 2] in px to scaled [2, n]."""
        return (np.ascontiguousarray(pixels.T) - np.array(self.image_middle)[:, None]) / self.image_radius


@dataclass(frozen=True, eq=False)
class Camera:
    """The mapping from the world to one camera's image."""

    model: Model
    scaling: Scaling
    parameters: np.ndarray  # the model's, then the heights of its ripples if the marks show that it misses something
    covariance: np.ndarray  # of the parameters; it may be singular
    shape: tuple[int, int] | None  # rows and columns
    marks: np.ndarray  # [n, 3], those with a known place
    stated: dict[str, np.ndarray] = field(default_factory=dict)  # errors within the covariance, by their cause

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Camera":
        """The camera in a result of `fit_camera`."""
        require(dataset, "a camera", "parameters", "covariance")
        form = json.loads(dataset.attrs["form"])
        model = (Pinhole if form["model"]["kind"] == "pinhole" else Polynomial)(**form["model"])
        marks = points_of(dataset)[dataset["placed"].values & dataset["used"].values]
        parameters, covariance = dataset["parameters"].values, dataset["covariance"].values
        stated = {row.cause.item(): row.values for row in dataset.get("stated_errors", ())}
        return cls(model, Scaling(**form["scaling"]), parameters, covariance, shape_of(dataset), marks, stated)

    @property
    def form(self) -> str:
        """What the parameters mean, as the text that `of` reads."""
        return json.dumps({"model": asdict(self.model), "scaling": asdict(self.scaling)})

    @property
    def knows_depth(self) -> bool:
        """Whether the marks tell the lines of sight. Those of one plane do not, and `project` then ignores z."""
        return self.model.depth

    def with_parameters(self, parameters: ArrayLike) -> "Camera":
        """The same camera with other parameters."""
        return replace(self, parameters=np.asarray(parameters, float))

    def project(self, points: ArrayLike) -> np.ndarray:
        """The pixels [..., 2] of points [..., 3]; NaN behind the camera."""
        points = np.asarray(points, float)
        flat = points.reshape(-1, 3)
        own, heights = np.split(self.parameters, [self.model.size])
        pixels = np.empty((len(flat), 2))
        for start in range(0, len(flat), _BLOCK):
            scaled = self.scaling.points(flat[start : start + _BLOCK])
            seen = self.model(own, scaled)
            if heights.any():
                seen += heights.reshape(2, -1) @ ripples(seen, scaled[2] * self.knows_depth)
            for axis in range(2):
                pixels[start : start + _BLOCK, axis] = (
                    seen[axis] * self.scaling.image_radius + self.scaling.image_middle[axis]
                )
        return pixels.reshape(*points.shape[:-1], 2)

    def on_plane(self, pixels: ArrayLike, sheet: tuple[float, float, float] = (0.0, 0.0, 0.0)) -> np.ndarray:
        """The points [..., 3] that pixels [..., 2] see in the plane z = z0 + x dz_dx + y dz_dy; NaN if none."""
        pixels = np.asarray(pixels, float)
        wanted = pixels.reshape(-1, 2)
        along = np.array([[1, 0, sheet[1]], [0, 1, sheet[2]]])
        seeds = self._fan[self._unfolded(self._fan)][:, :2] @ along + (0, 0, sheet[0])
        seen = self.project(seeds)
        finite = np.isfinite(seen).all(-1)
        points = np.full((len(wanted), 3), np.nan)
        left = np.flatnonzero(np.isfinite(wanted).all(-1) & finite.any())
        trial = seeds[finite][KDTree(seen[finite]).query(wanted[left])[1]]
        for _ in range(20):  # Newton's method
            here = self.project(trial)
            miss = wanted[left] - here
            size = np.abs(miss).max(-1)
            points[left[size < 1e-7]] = trial[size < 1e-7]
            left, trial, here, miss = (values[size >= 1e-7] for values in (left, trial, here, miss))
            if not len(left):
                break
            by_x, by_y = self._slopes(trial, here, along)
            with np.errstate(all="ignore"):
                step = np.stack([_cross(miss, by_y), _cross(by_x, miss)], -1) / _cross(by_x, by_y)[:, None]
                reach = np.abs(step).max(-1, keepdims=True) / self.scaling.world_radius
                trial = trial + (step / np.maximum(reach, 1)) @ along
        points[~self._unfolded(points)] = np.nan
        return points.reshape(*pixels.shape[:-1], 3)

    def sees(self, points: ArrayLike) -> np.ndarray:
        """Whether points [..., 3] lie in the image, and not only because the model folds back far from the marks."""
        points = np.asarray(points, float)
        column, row = np.moveaxis(self.project(points), -1, 0)
        if self.shape is None:
            return np.isfinite(column) & self._unfolded(points)
        inside = (column >= -0.5) & (column <= self.shape[1] - 0.5) & (row >= -0.5) & (row <= self.shape[0] - 0.5)
        return inside & self._unfolded(points)

    def pixel_errors(self, points: ArrayLike) -> np.ndarray:
        """What each independent error of the parameters, at its standard size, does to the pixels: [error, ..., 2]."""
        here = self.project(points)
        return np.array([(camera.project(points) - here) / NUDGE for camera in self.nudged()])

    def pixel_sigma(self, points: ArrayLike) -> np.ndarray:
        """The rms distance in px by which the projection of points [..., 3] is expected to err."""
        return np.sqrt((self.pixel_errors(points) ** 2).sum((0, -1)))

    def nudged(self, without: Iterable[str] = ()) -> list["Camera"]:
        """A camera for each independent error, `without` these stated ones, moved by `NUDGE` of its standard size."""
        apart = sum(np.outer(self.stated[cause], self.stated[cause]) for cause in without)
        values, vectors = np.linalg.eigh(self.covariance - apart)
        errors = (vectors * np.sqrt(np.maximum(values, 0))).T[values >= 1e-14 * values.max()]
        return [self.with_parameters(self.parameters + NUDGE * error) for error in errors]

    def _slopes(self, points: np.ndarray, pixels: np.ndarray, directions: np.ndarray) -> list[np.ndarray]:
        step = 1e-6 * self.scaling.world_radius
        return [(self.project(points + step * direction) - pixels) / step for direction in directions]

    @cached_property
    def _fan(self) -> np.ndarray:
        """Points [angle, radius, 3] on rays from the middle of the marks."""
        directions = np.stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES], -1)
        return self.scaling.world_middle + self.scaling.world_radius * _RADII[:, None] * directions[:, None]

    @cached_property
    def _reach(self) -> np.ndarray:
        """How far the mapping keeps its orientation along each ray of the fan, in m."""
        area = _cross(*self._slopes(self._fan, self.project(self._fan), np.eye(3)[:2]))
        kept = np.logical_and.accumulate(area * np.sign(area[0, 0]) > 0, axis=1)
        return _RADII[np.maximum(kept.sum(1) - 1, 0)] * self.scaling.world_radius

    def _unfolded(self, points: np.ndarray) -> np.ndarray:
        x, y = (points[..., axis] - self.scaling.world_middle[axis] for axis in range(2))
        return np.hypot(x, y) <= np.interp(np.arctan2(y, x), _ANGLES, self._reach)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
