"""What a BOS camera sees of a change in refractive index: a Gaussian one in closed form, and images of any."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from pivuq_steps.synthetic.flows import Flow
from pivuq_steps.synthetic.particles import Scene, render_pair

_ITERATIONS = 20  # each shrinks the error by half the deflection's gradient
_RAYS = 2  # along each side of a pixel


@dataclass(frozen=True, kw_only=True)
class Blob:
    """n = n0 + `excess` × a Gaussian: through a slab of `thickness` or, without one, as a ball. SI units and px."""

    excess: float
    width: float
    """The Gaussian's σ, in px of the image."""
    centre: tuple[float, float]
    thickness: float | None = None
    scale: float = 4e-5
    camera: float = 1.0
    distance: float = 0.5
    n0: float = 1.000271373

    @property
    def object_scale(self) -> float:
        return self.scale * (self.camera - self.distance) / self.camera

    def setup(self, **changes: Any) -> dict[str, Any]:
        """The exact set-up; a ball's axis is horizontal."""
        shape = {"thickness": self.thickness} if self.thickness else {"method": "abel", "axis": {"y": self.centre[1]}}
        lengths = {"scale": self.scale, "camera_to_background": self.camera, "object_to_background": self.distance}
        return lengths | {"n0": self.n0} | shape | changes

    def index(self, offset_x: Any, offset_y: Any) -> Any:
        """n - n0 in the mid-plane, at these distances in px from the centre."""
        return self.excess * np.exp(-(offset_x**2 + offset_y**2) / (2 * self.width**2))

    def flow(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The displacement of the dot that is midway between its two images here, as `render_pair` takes it."""
        dx, dy = self.deflection(x, y)
        for _ in range(_ITERATIONS):
            dx, dy = self.deflection(x + dx / 2, y + dy / 2)
        return dx, dy

    def deflection(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The displacement in px of what the disturbed frame shows here.

        Rays bend toward higher n, so the pattern seems to move away from it.
        """
        path = self.thickness or np.sqrt(2 * np.pi) * self.width * self.object_scale
        offset_x, offset_y = x - self.centre[0], y - self.centre[1]
        bend = path / self.n0 * self.index(offset_x, offset_y) / (self.width**2 * self.object_scale)
        return bend * offset_x * self.distance / self.scale, bend * offset_y * self.distance / self.scale


def traced_pair(deflection: Flow, scene: Scene, *, seed: int) -> np.ndarray:
    """An undisturbed and a disturbed frame, in which each pixel shows the background where its rays land.

    Unlike `render_pair`, this stretches the dots and knows no point midway. Of the scene's noise it has the read noise.
    """
    y, x = (np.indices([_RAYS * size for size in scene.shape]) + 0.5) / _RAYS - 0.5
    dx, dy = deflection(x, y)
    margin = int(np.abs([dx, dy]).max()) + 4  # px; the spline reaches beyond the farthest ray
    printed = replace(
        scene,
        shape=(_RAYS * (scene.shape[0] + 2 * margin), _RAYS * (scene.shape[1] + 2 * margin)),
        seeding=scene.seeding / _RAYS**2,
        diameter=scene.diameter * _RAYS,
        read_noise=0,
        electrons_per_count=None,
    )
    background = render_pair(lambda x, y: (0 * x, 0 * y), printed, seed=seed)[0].astype(float)
    frames = []
    for landing in ([y, x], [y - dy, x - dx]):
        rays = ndimage.map_coordinates(background, (np.array(landing) + margin + 0.5) * _RAYS - 0.5)
        frames.append(rays.reshape(scene.shape[0], _RAYS, scene.shape[1], _RAYS).mean(axis=(1, 3)))
    return np.random.default_rng([seed, 1]).normal(frames, scene.read_noise).astype(np.float32)
