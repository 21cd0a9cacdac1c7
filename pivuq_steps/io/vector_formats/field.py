"""One field of vectors, as its file states it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pivuq_steps.datasets.flags import Flag

VALUES = ("u", "v", "w", "sigma_u", "sigma_v", "sigma_w")


@dataclass
class Field:
    """What a file does not say is None."""

    program: str
    columns: dict[str, np.ndarray]
    """x, y, u and v, of any common shape; optionally the other `VALUES`, and `flag` with our own meanings."""
    units: dict[str, str] = field(default_factory=dict)
    """By column; y takes that of x, and all values that of u, unless they have their own."""
    y_axis: str | None = None
    scale: float | None = None
    dt: float | None = None
    window: int | None = None
    origin: tuple[float | None, float | None] | None = None
    """The image's column and row at which x and y are zero."""
    mirrored: bool = False
    """Whether the file's x points to the left. The columns x and u have then been negated."""
    offset: Literal["possible", "certain"] | None = None
    """Whether the positions show signs of a shift from `origin`, by an amount that the file does not state."""
    doubts: list[str] = field(default_factory=list)

    def mirror(self) -> None:
        """Turn an x that points to the left around."""
        self.columns |= {"x": -self.columns["x"], "u": -self.columns["u"]}
        self.mirrored = True

    def take_axes_from_order(self) -> None:
        """For programs that list the vectors from the image's top left corner, wherever their axes point."""
        x, y = np.ravel(self.columns["x"]), np.ravel(self.columns["y"])
        if y[0] != y[-1]:
            self.y_axis = "up" if y[0] > y[-1] else "down"
        if x[0] > x[-1]:
            self.mirror()


def flags(missing: np.ndarray, replaced: np.ndarray) -> np.ndarray:
    return np.select([missing, replaced], [Flag.MISSING, Flag.REPLACED], Flag.MEASURED)
