"""Units of derived quantities. A velocity's unit is always written length/time."""

import xarray as xr


def time_unit(velocity: xr.DataArray) -> str:
    """The denominator: s for a velocity in m/s, pair for one in px/pair."""
    return str(velocity.attrs.get("units", "m/s")).partition("/")[2] or "pair"


def velocity_unit(velocity: xr.DataArray, power: int = 1) -> str:
    """The unit of a velocity, or of its square."""
    length = str(velocity.attrs.get("units", "m/s")).partition("/")[0]
    exponent = "" if power == 1 else f"^{power}"
    return f"{length}{exponent}/{time_unit(velocity)}{exponent}"
