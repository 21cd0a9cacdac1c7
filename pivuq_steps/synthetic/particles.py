"""Particle image pairs whose true displacement is known."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.synthetic.flows import Flow

_REACH = 4.5  # sigmas, to which a particle image is drawn
_DARK = 3e-3  # of the peak: together, fainter particles hold under 0.1 % of the light and 1e-6 of the variance
_ERF_LIMIT, _ERF_STEPS = 6, 512  # erf is tabulated over ± this range, in so many steps per unit


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What a synthetic camera sees, apart from the flow.

    Parameters
    ----------
    shape
        Rows and columns.
    seeding
        Particles per pixel within the light sheet's e⁻² thickness.
    diameter
        The e⁻² width (4σ) of a particle image in px, before the pixels integrate it.
    diameter_spread
        Standard deviation of the diameter's logarithm.
    peak
        Counts at the centre of a particle in the middle of the light sheet.
    sheet
        The light's profile across the sheet. With "uniform", all particles in it are equally bright.
    out_of_plane
        Motion across the light sheet between the frames, as a share of its thickness.
    jitter
        Standard deviation of each particle's own random displacement, per component, in px.
    read_noise
        Standard deviation in counts.
    electrons_per_count
        Sets the shot noise; None leaves it out.
    offset
        Counts in the dark.
    bits
        Depth of the camera, which rounds and saturates.

    Examples
    --------
    >>> render_pair(uniform(2, 0), Scene(shape=(32, 48), bits=8, peak=200), seed=0).dtype
    dtype('uint8')
    """

    shape: tuple[int, int] = (512, 512)
    seeding: float = 0.05
    diameter: float = 3.0
    diameter_spread: float = 0.0
    peak: float = 1000.0
    sheet: Literal["gaussian", "uniform"] = "gaussian"
    out_of_plane: float = 0.0
    jitter: float = 0.0
    read_noise: float = 4.0
    electrons_per_count: float | None = 4.0
    offset: float = 32.0
    bits: int = 16


class Particles(NamedTuple):
    """Every particle of a scene; all but `sigma` are (frame, particle)."""

    x: np.ndarray
    y: np.ndarray
    brightness: np.ndarray
    sigma: np.ndarray


def render_pair(flow: Flow, scene: Scene = Scene(), *, seed: int) -> np.ndarray:
    """Render two frames of particles whose displacement is known.

    Parameters
    ----------
    flow
        The true displacement midway between the frames, in px with y down.
    scene
        The particles, the light and the camera.
    seed
        Of the particles' positions and the noise.

    Returns
    -------
    numpy.ndarray
        Counts, as integers of shape (2, rows, columns).

    Examples
    --------
    >>> render_pair(uniform(2, 0), Scene(shape=(32, 48)), seed=0).shape
    (2, 32, 48)
    """
    rng = np.random.default_rng(seed)
    return photographed(scatter_particles(flow, scene, rng), scene, rng)


def photographed(particles: Particles, scene: Scene, rng: np.random.Generator) -> np.ndarray:
    """The two frames that the scene's camera records of these particles."""
    return _record(_light(particles, scene), scene, rng)


def render_analogue_pair(flow: Flow, scene: Scene, rng: np.random.Generator) -> np.ndarray:
    """Like `render_pair` but several times as fast: the frames are not rounded, and the shot noise is Gaussian."""
    particles = scatter_particles(flow, scene, rng)
    lit = np.flatnonzero(particles.brightness.max(axis=0) > _DARK * scene.peak)
    light = _light(Particles(*(values.take(lit, axis=-1) for values in particles)), scene).astype(np.float32)
    variance = np.float32(scene.read_noise**2) + light / np.float32(scene.electrons_per_count or np.inf)
    return light + np.float32(scene.offset) + np.sqrt(variance) * rng.standard_normal(light.shape, np.float32)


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


def _light(particles: Particles, scene: Scene) -> np.ndarray:
    light = np.zeros((2, *scene.shape))
    for frame, x, y, brightness in zip(light, particles.x, particles.y, particles.brightness, strict=True):
        _draw(frame, *map(np.ascontiguousarray, (x, y, particles.sigma, brightness)), _erf_table())
    return light


def _record(light: np.ndarray, scene: Scene, rng: np.random.Generator) -> np.ndarray:
    if scene.electrons_per_count is not None:
        light = rng.poisson(light * scene.electrons_per_count) / scene.electrons_per_count
    counts = light + scene.offset + scene.read_noise * rng.standard_normal(light.shape)
    top = 2**scene.bits - 1
    return np.clip(np.rint(counts), 0, top).astype(np.min_scalar_type(top))


@cache
def _erf_table() -> np.ndarray:
    """For each step, the cubic that has erf's values and slopes at both ends. It is within 1e-12, and much faster."""
    at = np.arange(-_ERF_LIMIT * _ERF_STEPS, _ERF_LIMIT * _ERF_STEPS + 2) / _ERF_STEPS
    value, slope = np.array(list(map(math.erf, at))), 2 / math.sqrt(math.pi) * np.exp(-(at**2)) / _ERF_STEPS
    rise, first, last = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise])


@kernel
def _pixel_integrals(centre: float, sigma: float, size: int, erf: np.ndarray, out: np.ndarray) -> tuple[int, int]:
    """Fill `out` with a unit Gaussian's integral over each pixel that it reaches; give the first and their count."""
    first = max(math.floor(centre - _REACH * sigma + 0.5), 0)
    count = max(min(math.floor(centre + _REACH * sigma + 0.5), size - 1) - first + 1, 0)
    scale, area, below = _ERF_STEPS / (math.sqrt(2) * sigma), sigma * math.sqrt(math.pi / 2), 0.0
    for edge in range(count + 1):
        place = min(max((first + edge - 0.5 - centre) * scale + _ERF_LIMIT * _ERF_STEPS, 0.0), len(erf) - 1.0)
        step = np.uint64(place)
        t = place - step
        above = erf[step, 0] + t * (erf[step, 1] + t * (erf[step, 2] + t * erf[step, 3]))
        if edge:
            out[edge - 1] = max(above - below, 0.0) * area
        below = above
    return first, count


@kernel
def _draw(
    frame: np.ndarray, x: np.ndarray, y: np.ndarray, sigma: np.ndarray, brightness: np.ndarray, erf: np.ndarray
) -> None:
    down, across = np.empty(frame.shape[0]), np.empty(frame.shape[1])
    for p in range(x.size):
        top, rows = _pixel_integrals(y[p], sigma[p], frame.shape[0], erf, down)
        left, columns = _pixel_integrals(x[p], sigma[p], frame.shape[1], erf, across)
        for j in range(np.uint64(rows)):  # unsigned indices spare the test for negative ones
            level = brightness[p] * down[j]
            for i in range(np.uint64(columns)):
                frame[np.uint64(top) + j, np.uint64(left) + i] += level * across[i]
