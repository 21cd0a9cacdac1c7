"""One field of vectors, as its file states it."""

from dataclasses import dataclass, field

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
    origin: tuple[float, float] | None = None
    """The image's column and row at which x and y are zero."""


def flags(missing: np.ndarray, replaced: np.ndarray) -> np.ndarray:
    return np.select([missing, replaced], [Flag.MISSING, Flag.REPLACED], Flag.MEASURED)
