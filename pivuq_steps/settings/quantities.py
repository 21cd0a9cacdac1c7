"""Numbers with units, as people write them."""

import re
import unicodedata

from pivuq_steps.errors import InputError

LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SCALES = LENGTHS | {f"{unit}/{pixel}": size for unit, size in LENGTHS.items() for pixel in ("px", "pixel")}
RATES = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "1/s": 1.0}
SPEEDS = {f"{unit}/s": size for unit, size in LENGTHS.items()}

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


def plain_unit(unit: str) -> str:
    """A unit without spaces, and with u for either micro sign."""
    return unicodedata.normalize("NFKC", unit).replace("μ", "u").replace(" ", "")


def in_si(value: object, units: dict[str, float]) -> float:
    """A number, or text such as "1e-5" or "12 us", in SI units."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    match = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    if match is None or (match[2] and plain_unit(match[2]) not in units):
        known = ", ".join(unit for unit in units if not unit.endswith("/pixel"))
        raise InputError(
            f'"{value}" is not a number with a decimal point, alone{known and " or followed by one of "}{known}'
        )
    return float(f"{float(match[1]) * units.get(plain_unit(match[2]), 1.0):.15g}")
