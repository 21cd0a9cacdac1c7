"""What a BOS camera sees of a Gaussian change in refractive index, in closed form."""

from dataclasses import dataclass
from typing import Any

import numpy as np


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
        """The pattern's apparent displacement in px. Rays bend toward higher n, so the pattern seems to move away."""
        path = self.thickness or np.sqrt(2 * np.pi) * self.width * self.object_scale
        offset_x, offset_y = x - self.centre[0], y - self.centre[1]
        bend = path / self.n0 * self.index(offset_x, offset_y) / (self.width**2 * self.object_scale)
        return bend * offset_x * self.distance / self.scale, bend * offset_y * self.distance / self.scale
