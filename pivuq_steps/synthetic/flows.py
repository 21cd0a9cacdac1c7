"""Displacement fields with closed forms. A flow maps image coordinates (x, y) to (dx, dy), all in px."""

from collections.abc import Callable

import numpy as np

Flow = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def uniform(dx: float, dy: float) -> Flow:
    """The same displacement everywhere.

    Parameters
    ----------
    dx, dy
        In px, positive to the right and down.

    Returns
    -------
    Flow
        A function from (x, y) to (dx, dy).

    Examples
    --------
    >>> print(*uniform(2, -1)(10, 20))
    2.0 -1.0
    """

    def flow(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        zero = np.zeros(np.broadcast(x, y).shape)
        return zero + dx, zero + dy

    return flow


def linear(plane: np.ndarray, centre: tuple[float, float]) -> Flow:
    """A field of constant gradient. The rows of `plane` are (dx, dy) at `centre`, their slope along x, and along y."""

    def flow(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dx, dy = (level + across * (x - centre[0]) + down * (y - centre[1]) for level, across, down in plane.T)
        return dx, dy

    return flow


def vortex(centre: tuple[float, float], radius: float, peak: float) -> Flow:
    """A Lamb-Oseen vortex.

    Parameters
    ----------
    centre
        Its (x, y) in px.
    radius
        At which the displacement is largest, in px.
    peak
        That displacement in px. If positive, the vortex turns counter-clockwise as displayed.

    Returns
    -------
    Flow
        A function from (x, y) to (dx, dy).

    Examples
    --------
    >>> print(*vortex((0, 0), radius=10, peak=4)(10, 0))  # on its right, it moves up
    0.0 -4.0
    """
    alpha = 1.25643  # puts the maximum of (1 - exp(-alpha r²)) / r at r = 1

    def flow(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rx, ry = (x - centre[0]) / radius, (y - centre[1]) / radius
        r2 = np.maximum(rx**2 + ry**2, 1e-12)
        turn = peak * np.expm1(-alpha * r2) / np.expm1(-alpha) / r2
        return turn * ry, -turn * rx

    return flow


def shear_layer(centre: tuple[float, float], thickness: float, jump: float, *, angle: float = 0.0) -> Flow:
    """A straight layer with a tanh profile, between two streams of equal and opposite speed.

    Parameters
    ----------
    centre
        A point (x, y) on the layer, in px.
    thickness
        The vorticity thickness in px: `jump` over the steepest gradient.
    jump
        The difference between the streams in px. If positive, the layer turns clockwise as displayed.
    angle
        From the x axis to the layer in degrees, counter-clockwise as displayed.

    Returns
    -------
    Flow
        The displacement, which is along the layer.

    Examples
    --------
    >>> dx, dy = shear_layer((0, 100), thickness=5, jump=4)(0, 0)  # far above the layer
    >>> print(dx)
    2.0
    """
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))

    def flow(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        above = -(x - centre[0]) * sin - (y - centre[1]) * cos
        speed = jump / 2 * np.tanh(2 * above / thickness)
        return speed * cos, -speed * sin

    return flow


def turbulence(
    rms: float, shortest: float, longest: float, *, seed: int, modes: int = 64, slope: float = -5 / 3
) -> Flow:
    """Divergence-free random waves with a power-law spectrum.

    Parameters
    ----------
    rms
        Of each component, in px.
    shortest, longest
        The range of the wavelengths, in px.
    seed
        Of the waves' directions and phases.
    modes
        The number of waves.
    slope
        The exponent of the energy spectrum E(k).

    Returns
    -------
    Flow
        A function from (x, y) to (dx, dy).

    Examples
    --------
    >>> dx, dy = turbulence(0.5, 16, 128, seed=0)(*np.mgrid[:1024:16, :1024:16])
    >>> print(f"{np.std([dx, dy]):.1f}")
    0.5
    """
    rng = np.random.default_rng(seed)
    k = 2 * np.pi / np.geomspace(shortest, longest, modes)
    direction, phase = rng.uniform(0, 2 * np.pi, (2, modes))
    amplitude = k ** ((slope + 1) / 2)  # the energy of a logarithmic band is k E(k)
    amplitude *= 2 * rms / np.linalg.norm(amplitude)

    def flow(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dx, dy = np.zeros((2, *np.broadcast(x, y).shape))
        for a, wavenumber, cos, sin, shift in zip(
            amplitude, k, np.cos(direction), np.sin(direction), phase, strict=True
        ):
            wave = a * np.cos(wavenumber * (cos * x + sin * y) + shift)
            dx -= sin * wave
            dy += cos * wave
        return dx, dy

    return flow


def superposed(*flows: Flow) -> Flow:
    """The sum of several flows.

    Parameters
    ----------
    *flows
        Functions from (x, y) to (dx, dy), in px.

    Returns
    -------
    Flow
        A function that adds their displacements.

    Examples
    --------
    >>> print(*superposed(uniform(2, 0), uniform(1, 1))(0, 0))
    3.0 1.0
    """

    def flow(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dx, dy = np.sum([part(x, y) for part in flows], axis=0)
        return dx, dy

    return flow
