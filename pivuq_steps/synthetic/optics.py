"""Cameras that trace rays, and the calibration targets that they see. Nothing here is shared with the fitted models.

The world is in metres, with x to the right, y up and z towards the camera. Pixels are [column, row].
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation


@dataclass(frozen=True)
class Optics:
    """A synthetic camera. The world is in m, with x to the right, y up and z towards it; angles are in degrees.

    Parameters
    ----------
    shape
        Rows and columns.
    distance
        From the lens to `aim`.
    yaw
        Positive puts the camera at positive x.
    pitch
        Positive puts it at positive y.
    roll
        About its axis; positive turns the picture clockwise.
    scale
        The length that a pixel spans at `aim`, across the axis and in air.
    scheimpflug
        The tilt of the sensor about its vertical.
    distortion
        The division model's share at the image's corner; negative is a barrel.
    axis
        Where the lens's axis meets the sensor, in px from its middle.
    aim
        A point of that axis.
    wall
        The z of a thin tank wall, behind which a liquid lies.
    index
        The liquid's refractive index.

    Examples
    --------
    >>> Optics(shape=(101, 101), scale=1e-4).pixels([0.002, 0.001, 0]).round(6)
    array([70., 40.])
    """

    shape: tuple[int, int] = (256, 256)
    distance: float = 0.4
    yaw: float = 0.0
    pitch: float = 0.0
    roll: float = 0.0
    scale: float = 2e-4
    scheimpflug: float = 0.0
    distortion: float = 0.0
    axis: tuple[float, float] = (0.0, 0.0)
    aim: tuple[float, float, float] = (0.0, 0.0, 0.0)
    wall: float | None = None
    index: float = 1.33

    def pixels(self, points: np.ndarray) -> np.ndarray:
        """Where points appear.

        Parameters
        ----------
        points
            Their x, y and z along the last axis.

        Returns
        -------
        numpy.ndarray
            Column and row along the last axis.
        """
        points = np.asarray(points, float)
        if self.wall is not None:
            points = self._at_wall(points, self.wall)
        right, up, back = np.moveaxis((points - self.position) @ self._turn, -1, 0)
        a, b = right / -back, up / back
        bend = 2 / (1 + np.sqrt(1 - 4 * self._division * (a * a + b * b)))
        a, b = a * bend, b * bend
        tilt = np.radians(self.scheimpflug)
        reach = self._focal / (np.cos(tilt) - a * np.sin(tilt))
        return np.stack([a * reach, b * reach * np.cos(tilt)], -1) + self._middle

    def points(self, pixels: np.ndarray, z: float = 0.0) -> np.ndarray:
        """What pixels see in a plane.

        Parameters
        ----------
        pixels
            Column and row along the last axis.
        z
            Of the plane.

        Returns
        -------
        numpy.ndarray
            The x, y and z along the last axis.
        """
        return _hit(*self.rays(pixels), z)

    def rays(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lines of sight; behind the wall, if there is one.

        Parameters
        ----------
        pixels
            Column and row along the last axis.

        Returns
        -------
        tuple
            A point of each line, and its direction.
        """
        column, row = np.moveaxis((np.asarray(pixels, float) - self._middle) / self._focal, -1, 0)
        tilt = np.radians(self.scheimpflug)
        depth = 1 + column * np.sin(tilt)
        a, b = column * np.cos(tilt) / depth, row / depth
        direction = np.stack([a, -b, -1 - self._division * (a * a + b * b)], -1) @ self._turn.T
        if self.wall is None:
            return self.position, direction
        along = direction[..., :2] / np.linalg.norm(direction, axis=-1, keepdims=True) / self.index
        inward = -np.sqrt(1 - (along**2).sum(-1, keepdims=True))
        return _hit(self.position, direction, self.wall), np.concatenate([along, inward], -1)

    @property
    def position(self) -> np.ndarray:
        """Of the lens."""
        return np.array(self.aim) + self.distance * self._turn[:, 2]

    @property
    def _turn(self) -> np.ndarray:
        """The camera's right, up and backward directions, as columns."""
        return Rotation.from_euler("YXZ", [self.yaw, -self.pitch, self.roll], degrees=True).as_matrix()

    @property
    def _focal(self) -> float:
        return self.distance / self.scale

    @property
    def _middle(self) -> np.ndarray:
        return (np.array(self.shape[::-1]) - 1) / 2 + self.axis

    @property
    def _division(self) -> float:
        return self.distortion * (2 * self._focal / np.hypot(*self.shape)) ** 2

    def _at_wall(self, points: np.ndarray, wall: float) -> np.ndarray:
        """Where the light from `points` crosses the wall, by Newton's method on Snell's law."""
        lens = self.position
        air, liquid = lens[2] - wall, wall - points[..., 2]
        offset = points[..., :2] - lens[:2]
        across = np.maximum(np.linalg.norm(offset, axis=-1), 1e-12)
        slope = across / (air + liquid / self.index)  # of the ray in air
        for _ in range(6):
            root = np.sqrt(self.index**2 + (self.index**2 - 1) * slope**2)
            slope = slope - (slope * (air + liquid / root) - across) / (air + liquid * self.index**2 / root**3)
        crossing = lens[:2] + offset * (air * slope / across)[..., None]
        return np.concatenate([crossing, np.full_like(crossing[..., :1], wall)], -1)


def render_target(
    optics: Optics,
    z: float = 0.0,
    kind: Literal["dots", "checkerboard"] = "dots",
    pitch: float = 4e-3,
    *,
    diameter: float | None = None,
    dark: bool = False,
    second_level: float | None = None,
    extent: tuple[float, float, float, float] | None = None,
    blur: float = 0.7,
    noise: float = 2.0,
    seed: int = 0,
) -> np.ndarray:
    """An image of a calibration target, with a dot or a corner at x = y = 0.

    Parameters
    ----------
    optics
        The camera.
    z
        The target's position in m.
    kind
        Of its marks.
    pitch
        Their distance in m.
    diameter
        Of a dot in m; by default 0.4 pitches, or 0.25 with two levels.
    dark
        Whether the dots are dark on bright.
    second_level
        Adds dots amid the others, so far in front of them; behind, if negative.
    extent
        The least and greatest x, then y, of the marks. Without it they fill the image.
    blur
        A Gaussian's sigma in px.
    noise
        Standard deviation in counts.
    seed
        Of the noise.

    Returns
    -------
    numpy.ndarray
        Rows and columns of grey levels from about 30 to 210.

    Examples
    --------
    >>> render_target(Optics(shape=(64, 80), yaw=30), kind="checkerboard").shape
    (64, 80)
    """
    fine = 2  # samples along a pixel's side; each is shaded by its distance to the nearest edge
    rows, columns = ((np.arange(size * fine) + 0.5) / fine - 0.5 for size in optics.shape)
    rays = optics.rays(np.stack(np.meshgrid(columns, rows), -1))
    bounds = np.array(extent or (-np.inf, np.inf, -np.inf, np.inf)) / pitch
    x, y, _ = np.moveaxis(_hit(*rays, z), -1, 0) / pitch
    if kind == "checkerboard":
        on_board = (x > bounds[0] - 1) & (x < bounds[1] + 1) & (y > bounds[2] - 1) & (y < bounds[3] + 1)
        across, down = (2 * _inside(np.sin(np.pi * along), along, np.pi) - 1 for along in (x, y))
        shade = np.where(on_board, 0.5 + 0.5 * across * down, 1.0)
    else:
        radius = (diameter / pitch if diameter else 0.4 if second_level is None else 0.25) / 2
        shade = _dots(x, y, 0.0, radius, bounds)
        if second_level is not None:
            x, y, _ = np.moveaxis(_hit(*rays, z + second_level), -1, 0) / pitch
            shade = np.maximum(shade, _dots(x, y, 0.5, radius, bounds))
    shade = ndimage.gaussian_filter(1 - shade if dark else shade, blur * fine)
    image = 30 + 180 * shade.reshape(optics.shape[0], fine, optics.shape[1], fine).mean((1, 3))
    return (image + np.random.default_rng(seed).normal(0, noise, optics.shape)).astype(np.float32)


def _hit(start: np.ndarray, direction: np.ndarray, z: float) -> np.ndarray:
    return start + direction * ((z - start[..., 2]) / direction[..., 2])[..., None]


def _dots(x: np.ndarray, y: np.ndarray, shift: float, radius: float, bounds: np.ndarray) -> np.ndarray:
    i, j = np.round(x - shift) + shift, np.round(y - shift) + shift
    exists = (i > bounds[0] - 0.01) & (i < bounds[1] + 0.01) & (j > bounds[2] - 0.01) & (j < bounds[3] + 0.01)
    distance = np.hypot(x - i, y - j)
    return exists * _inside(radius - distance, distance)


def _inside(margin: np.ndarray, ruler: np.ndarray, slope: float = 1.0) -> np.ndarray:
    """The share of each sample where `margin` is positive, if it changes `slope` times as fast as `ruler`."""
    return np.clip(0.5 + margin / (slope * np.hypot(*np.gradient(ruler)) + 1e-12), 0, 1)
