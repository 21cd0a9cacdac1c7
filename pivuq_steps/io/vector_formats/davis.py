"""LaVision DaVis .vc7, through lvpyio."""

from pathlib import Path

import numpy as np

from pivuq_steps.io.reading import optional
from pivuq_steps.io.vector_formats.field import Field, flags
from pivuq_steps.settings.quantities import LENGTHS, TIMES, in_si

_FILLED = 5  # the choice of an interpolated vector; 0 to 3 are correlation peaks, and 4 is smoothed


def count(path: Path) -> int:
    return 1


def read(path: Path, page: int) -> Field:
    buffer = optional("lvpyio", "davis").read_buffer(str(path))
    frame, attributes = buffer[0], buffer.attributes | buffer[0].attributes
    vectors, scales = frame.as_masked_array(), frame.scales  # scaled, and with v along the file's own y
    rows, columns = np.indices(vectors.shape) + 0.5  # DaVis counts from the first pixel's corner
    found = {name: vectors[name].filled(np.nan) for name in vectors.dtype.names}
    found["x"] = scales.x.offset + scales.x.slope * columns * frame.grid.x
    found["y"] = scales.y.offset + scales.y.slope * rows * frame.grid.y
    found["flag"] = flags(np.isnan(found["u"]), frame.active_choice[0] == _FILLED)
    units = {"x": scales.x.unit, "u": scales.i.unit}
    for name, axis in zip("uvw", "xyz", strict=True):
        if sigma := frame.components.get(f"TS:Uncertainty V{axis}"):
            found[f"sigma_{name}"] = sigma.planes[0] * abs(sigma.scale.slope)
            units[f"sigma_{name}"] = sigma.scale.unit
    return Field(
        "DaVis",
        found,
        units,
        y_axis="up" if scales.y.slope < 0 else "down",
        scale=abs(scales.x.slope) * LENGTHS[scales.x.unit] if scales.x.unit in LENGTHS else None,
        dt=in_si(attributes.get("FrameDt", "0"), TIMES) or None,
        window=int(attributes.get("InterrogationWindowSize", 0)) or None,
        origin=(-scales.x.offset / scales.x.slope - 0.5, -scales.y.offset / scales.y.slope - 0.5),
    )
