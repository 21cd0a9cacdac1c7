"""Particle image pairs whose true displacement is known."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.synthetic.flows import Flow


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What a synthetic camera sees, apart from the flow."""

    shape: tuple[int, int] = (512, 512)
    """Rows and columns."""
    seeding: float = 0.05
    """Particles per pixel within the light sheet's e⁻² thickness."""
    diameter: float = 3.0
    """The e⁻² width (4σ) of a particle image in px, before the pixels integrate it."""
    diameter_spread: float = 0.0
    """Standard deviation of the diameter's logarithm."""
    peak: float = 1000.0
    """Counts at the centre of a particle in the middle of the light sheet."""
    sheet: Literal["gaussian", "uniform"] = "gaussian"
    """The light's profile across the sheet. With `uniform`, all particles in it are equally bright."""
    out_of_plane: float = 0.0
    """Motion across the light sheet between the frames, as a share of its thickness."""
    jitter: float = 0.0
    """Standard deviation of each particle's own random displacement, per component, in px."""
    read_noise: float = 4.0
    """Standard deviation in counts."""
    electrons_per_count: float | None = 4.0
    """Sets the shot noise; None leaves it out."""
    offset: float = 32.0
    """Counts in the dark."""
    bits: int = 16
    """Depth of the camera, which rounds and saturates."""


class Particles(NamedTuple):
    """Every particle of a scene; all but `sigma` are (frame, particle)."""

    x: np.ndarray
    y: np.ndarray
    brightness: np.ndarray
    sigma: np.ndarray


def render_pair(flow: Flow, scene: Scene = Scene(), *, seed: int) -> np.ndarray:
    """Two frames, as integers of shape (2, rows, columns). `flow` is the truth midway between them."""
    rng = np.random.default_rng(seed)
    particles = scatter_particles(flow, scene, rng)
    light = np.zeros((2, *scene.shape))
    for index, frame in enumerate(light):
        _draw(frame, particles.x[index], particles.y[index], particles.sigma, particles.brightness[index])
    return _record(light, scene, rng)


def scatter_particles(flow: Flow, scene: Scene, rng: np.random.Generator) -> Particles:
    """The particles that `render_pair` draws, if `rng` is fresh from the same seed."""
    rows, columns = scene.shape
    x, y = np.meshgrid(np.linspace(0, columns, 33), np.linspace(0, rows, 33))
    margin = np.abs(flow(x, y)).max() + 2 * scene.diameter + 4 * scene.jitter
    depth = 2 + abs(scene.out_of_plane)  # in sheet thicknesses; particles beyond it are dark in both frames
    count = round(scene.seeding * depth * (rows + 2 * margin) * (columns + 2 * margin))

    x = rng.uniform(-margin, columns + margin, count)
    y = rng.uniform(-margin, rows + margin, count)
    z = rng.uniform(-depth / 2, depth / 2, count)
    sigma = scene.diameter / 4 * np.exp(scene.diameter_spread * rng.standard_normal(count))
    dx, dy = np.array(flow(x, y)) + scene.jitter * rng.standard_normal((2, count))

    side = np.array([[-0.5], [0.5]])
    z = z + side * scene.out_of_plane
    light = np.exp(-8 * z**2) if scene.sheet == "gaussian" else np.abs(z) < 0.5
    return Particles(x + side * dx, y + side * dy, float(scene.peak) * light, sigma)


def _record(light: np.ndarray, scene: Scene, rng: np.random.Generator) -> np.ndarray:
    if scene.electrons_per_count is not None:
        light = rng.poisson(light * scene.electrons_per_count) / scene.electrons_per_count
    counts = light + scene.offset + scene.read_noise * rng.standard_normal(light.shape)
    top = 2**scene.bits - 1
    return np.clip(np.rint(counts), 0, top).astype(np.min_scalar_type(top))


@kernel
def _pixel_integrals(centre: float, sigma: float, size: int) -> tuple[int, np.ndarray]:
    """The first pixel that a Gaussian of unit height reaches, and its integral over each pixel from there."""
    first = max(math.floor(centre - 4.5 * sigma + 0.5), 0)
    last = min(math.floor(centre + 4.5 * sigma + 0.5), size - 1)
    integrals = np.empty(max(last - first + 1, 0))
    scale = 1 / (math.sqrt(2) * sigma)
    below = math.erf((first - 0.5 - centre) * scale)
    for i in range(integrals.size):
        above = math.erf((first + i + 0.5 - centre) * scale)
        integrals[i] = max(above - below, 0.0) * sigma * math.sqrt(math.pi / 2)
        below = above
    return first, integrals


@kernel
def _draw(frame: np.ndarray, x: np.ndarray, y: np.ndarray, sigma: np.ndarray, brightness: np.ndarray) -> None:
    for p in range(x.size):
        top, down = _pixel_integrals(y[p], sigma[p], frame.shape[0])
        left, across = _pixel_integrals(x[p], sigma[p], frame.shape[1])
        for j in range(down.size):
            for i in range(across.size):
                frame[top + j, left + i] += brightness[p] * down[j] * across[i]
