"""Choosing the Δt values before recording."""

from pivuq_steps.errors import InputError

# Steps of the golden ratio's complement spread over the pixel evenly, however many are taken.
_STEP = (3 - 5**0.5) / 2
_LEAST_RANGE = 1.2  # px


def propose_dt(speed: float, scale: float, *, count: int = 8, shortest: float = 2.0) -> list[float]:
    """Pulse separations to record for `correct_peak_locking`.

    Their displacements span over a pixel, and fall evenly on its fractions.

    Parameters
    ----------
    speed
        Of the slowest region that matters, in m/s. Check that the fastest still suits the windows at the longest Δt.
    scale
        In m per px.
    count
        From 3 to 100. Five or more also give the stresses' uncertainty.
    shortest
        The smallest displacement, in px.

    Returns
    -------
    list of float
        The pulse separations in s, ascending.

    References
    ----------
    Adatrao et al. (2021), Meas. Sci. Technol. 32, 054003. https://doi.org/10.1088/1361-6501/abdcde

    Examples
    --------
    >>> propose_dt(10, 5e-5, count=3)
    [1e-05, 1.3e-05, 1.6e-05]
    """
    for name, value in (("speed", speed), ("scale", scale), ("shortest", shortest)):
        if not 0 < value < float("inf"):
            raise InputError(f"{name} must be a positive number, not {value}.")
    if not 3 <= count <= 100:
        raise InputError(f"count must be from 3 to 100, not {count}. Five or more also give the stresses' uncertainty.")
    step = max(_STEP, _LEAST_RANGE / (count - 1))
    return [float(f"{(shortest + step * index) * scale / speed:.4g}") for index in range(count)]
