"""What the status columns of text tables mean."""

import numpy as np

from pivuq_steps.datasets.flags import Flag
from pivuq_steps.io.vector_formats.field import flags


def status_of(columns: dict[str, np.ndarray], doubts: list[str]) -> np.ndarray | None:
    """Our flag for each row: the worst that any column says. None if none says anything. Adds to `doubts`."""
    said = []
    if "flag" in columns:
        said.append(flags(columns["flag"] == Flag.MISSING, columns["flag"] != 0))
    if "flags" in columns:
        said.append(_openpiv(columns))
    if "mask" in columns:  # older OpenPIV has no other column, and calls its outliers "mask"
        said.append((columns["mask"] != 0) * (Flag.MISSING if said else Flag.REPLACED))
    if "vector type" in columns:
        said.append(pivlab_flags(columns["vector type"]))
    if "chc" in columns:
        said.append(_insight(columns["chc"], doubts))
    said += [~(columns[name] > 0) * Flag.MISSING for name in ("isvalid", "valid") if name in columns]
    said += [(columns[name] != 0) * Flag.MISSING for name in ("isnan?", "isnan") if name in columns]
    return np.max(said, axis=0) if said else None


def pivlab_flags(kind: np.ndarray) -> np.ndarray:
    """From PIVlab's vector type: 0 is masked, 1 valid, 2 rejected and interpolated, 3 a second peak."""
    return flags(kind == 0, kind == 2)


def _openpiv(columns: dict[str, np.ndarray]) -> np.ndarray:
    """1 is invalid and 2 interpolated, but OpenPIV's own pipeline also writes 1 for the vectors that it has replaced.

    An interpolated vector lies within the range of the valid ones.
    """
    code = columns["flags"]
    replaced = np.full(code.shape, not (code == 2).any())
    for values in (columns["u"], columns["v"]):
        valid = values[(code == 0) & np.isfinite(values)]
        replaced &= (values >= valid.min(initial=np.inf)) & (values <= valid.max(initial=-np.inf))
    return flags((code == 1) & ~replaced, code != 0)


def _insight(code: np.ndarray, doubts: list[str]) -> np.ndarray:
    """1 is the highest peak. In a field without any, all was smoothed, and the commonest code takes its role."""
    codes, counts = np.unique(code[code > 0], return_counts=True)
    usual = 1 if 1 in codes or not codes.size else codes[counts.argmax()]
    if (codes > 1).any():
        doubts.append(
            f"it has CHC codes above 1, which may mark interpolated vectors. Only code {usual:g} counts as measured. "
            "To be sure, export the vectors without filling or smoothing."
        )
    return flags(~(code > 0), code != usual)
