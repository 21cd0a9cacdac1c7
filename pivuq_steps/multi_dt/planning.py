"""Choosing the Δt values before recording."""

from pivuq_steps.errors import InputError

# Steps of the golden ratio's complement spread over the pixel evenly, however many are taken.
_STEP = (3 - 5**0.5) / 2
_LEAST_RANGE = 1.2  # px


def propose_dt(speed: float, scale: float, *, count: int = 8, shortest: float = 2.0) -> list[float]:
    """`count` pulse separations in s for a flow of `speed` m/s at `scale` m per px.

    The displacements start at `shortest` px, span over a pixel, and fall evenly on its fractions. Give the speed of the
    slowest region that matters, and check that the fastest still suits the windows at the longest Δt.
    """
    for name, value in (("speed", speed), ("scale", scale), ("shortest", shortest)):
        if not 0 < value < float("inf"):
            raise InputError(f"{name} must be a positive number, not {value}.")
    if not 3 <= count <= 100:
        raise InputError(f"count must be from 3 to 100, not {count}. Five or more also give the stresses' uncertainty.")
    step = max(_STEP, _LEAST_RANGE / (count - 1))
    return [float(f"{(shortest + step * index) * scale / speed:.4g}") for index in range(count)]
