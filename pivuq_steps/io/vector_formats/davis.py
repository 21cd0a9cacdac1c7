"""LaVision DaVis .vc7, through lvpyio."""

from pathlib import Path

import numpy as np

from pivuq_steps.errors import InputError
from pivuq_steps.io.reading import optional
from pivuq_steps.io.vector_formats.field import Field, flags
from pivuq_steps.settings.quantities import LENGTHS, TIMES, in_si

_PROCESSED, _FILLED = 4, 5  # a vector's choice; 0 to 3 are correlation peaks


def count(path: Path) -> int:
    return 1


def read(path: Path, page: int) -> Field:
    buffer = optional("lvpyio", "davis").read_buffer(str(path))
    if len(buffer) > 1:
        raise InputError(f"it has {len(buffer)} fields, as from several cameras. Extract one camera's frame in DaVis.")
    if len(buffer[0]) > 1:
        raise InputError(f"it is a volume of {len(buffer[0])} planes. Extract one plane in DaVis.")
    frame, attributes = buffer[0], buffer.attributes | buffer[0].attributes
    vectors, scales = frame.as_masked_array(), frame.scales  # scaled, and with v along the file's own y
    rows, columns = np.indices(vectors.shape) + 0.5  # DaVis counts from the first pixel's corner
    found = {name: vectors[name].filled(np.nan) for name in vectors.dtype.names}
    found["x"] = scales.x.offset + scales.x.slope * columns * frame.grid.x
    found["y"] = scales.y.offset + scales.y.slope * rows * frame.grid.y
    found["flag"] = _flags(np.isnan(found["u"]), frame.active_choice[0])
    units = {"x": scales.x.unit, "u": scales.i.unit}
    for name, axis in zip("uvw", "xyz", strict=True):
        if sigma := frame.components.get(f"TS:Uncertainty V{axis}"):
            found[f"sigma_{name}"] = sigma.planes[0] * abs(sigma.scale.slope)
            units[f"sigma_{name}"] = sigma.scale.unit
    field = Field(
        "DaVis",
        found,
        units,
        y_axis="up" if scales.y.slope < 0 else "down",
        scale=abs(scales.x.slope) * LENGTHS[scales.x.unit] if scales.x.unit in LENGTHS else None,
        dt=in_si(attributes.get("FrameDt", "0"), TIMES) or None,
        window=int(attributes.get("InterrogationWindowSize", 0)) or None,
        origin=(-scales.x.offset / scales.x.slope - 0.5, -scales.y.offset / scales.y.slope - 0.5),
    )
    if scales.x.slope < 0:
        field.mirror()
    return field


def _flags(missing: np.ndarray, choice: np.ndarray) -> np.ndarray:
    """Smoothing marks every vector as processed. Among vectors that are still peaks, a processed one was filled in."""
    smoothed = not (choice[~missing] < _PROCESSED).any()
    return flags(missing, choice >= (_FILLED if smoothed else _PROCESSED))
