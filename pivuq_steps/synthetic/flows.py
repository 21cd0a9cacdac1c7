"""Displacement fields with closed forms. A flow maps image coordinates (x, y) to (dx, dy), all in px."""

from collections.abc import Callable

import numpy as np

Flow = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def uniform(dx: float, dy: float) -> Flow:
    """The same displacement everywhere."""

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
    """A Lamb-Oseen vortex at `centre` (x, y) that reaches `peak` px at `radius`, counter-clockwise as displayed."""
    alpha = 1.25643  # puts the maximum of (1 - exp(-alpha r²)) / r at r = 1

    def flow(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rx, ry = (x - centre[0]) / radius, (y - centre[1]) / radius
        r2 = np.maximum(rx**2 + ry**2, 1e-12)
        turn = peak * np.expm1(-alpha * r2) / np.expm1(-alpha) / r2
        return turn * ry, -turn * rx

    return flow


def turbulence(rms: float, shortest: float, longest: float, *, seed: int, modes: int = 64) -> Flow:
    """Divergence-free random waves with a -5/3 spectrum between two wavelengths, and `rms` px in each component."""
    rng = np.random.default_rng(seed)
    k = 2 * np.pi / np.geomspace(shortest, longest, modes)
    direction, phase = rng.uniform(0, 2 * np.pi, (2, modes))
    amplitude = k ** (-1 / 3)  # the energy of a logarithmic band is k E(k)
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
    """The sum of several flows."""

    def flow(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dx, dy = np.sum([part(x, y) for part in flows], axis=0)
        return dx, dy

    return flow
