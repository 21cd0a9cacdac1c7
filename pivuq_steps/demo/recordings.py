"""The demo's recordings: vortices along a wall, a jet's peak-locked tables, BOS of hot air, and a swirl in stereo."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from pivuq_steps.demo.files import FILES, IMAGES, MASK, PAIRS, SCHLIEREN, SHAPE, TABLES
from pivuq_steps.demo.swirl import write_swirl
from pivuq_steps.synthetic.flows import Flow, superposed, turbulence, uniform, vortex
from pivuq_steps.synthetic.locking import locked
from pivuq_steps.synthetic.particles import Scene, render_pair
from pivuq_steps.synthetic.schlieren import Blob

_SCENE = Scene(shape=SHAPE, out_of_plane=0.1, read_noise=12, offset=100, bits=12)
_WALL_ROWS = 24
_TABLE_SIGMA = 0.05
_SCALE = 5e-5
JET_RMS = 0.4
PLUME = Blob(excess=-6e-5, width=36, centre=(159.5, 127.5), scale=1e-4, camera=2, distance=1)


def demo_flow(pair: int) -> Flow:
    """The true displacement in a pair."""
    street = (vortex((41.0 * pair - 160 * n + 320, 90 + 50 * (n % 2)), 48, (-1) ** n * 2.0) for n in range(-2, 10))
    return superposed(uniform(4, 0), *street)


def jet_speed(y: np.ndarray) -> np.ndarray:
    """The true mean speed in m/s behind the tables, at `y` in px. It fluctuates by `JET_RMS` in both components."""
    return 8 + 5 * np.exp(-(((y - 127.5) / 70) ** 2))


def write_recordings(folder: Path) -> None:
    """Write the files of `pivuq_steps.demo.files` below `folder`."""
    for name in FILES:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    _write_wake(folder)
    _write_tables(folder)
    write_swirl(folder)
    pattern = Scene(shape=SHAPE, sheet="uniform", seeding=0.08, read_noise=80, offset=400)
    for name, frame in zip(SCHLIEREN, render_pair(PLUME.flow, pattern, seed=0), strict=True):
        tifffile.imwrite(folder / name, frame)


def _write_wake(folder: Path) -> None:
    wall = np.zeros(SHAPE, np.uint8)
    wall[-_WALL_ROWS:] = 255
    Image.fromarray(wall).save(folder / MASK)
    for pair in range(PAIRS):
        frames = render_pair(demo_flow(pair), _SCENE, seed=pair)
        frames[:, -_WALL_ROWS:] = 3000
        for name, frame in zip(IMAGES[2 * pair : 2 * pair + 2], frames, strict=True):
            tifffile.imwrite(folder / name, frame)


def _write_tables(folder: Path) -> None:
    x, y = (axis.ravel() for axis in np.meshgrid(*(np.arange(15.5, size - 16, 16) for size in SHAPE[::-1])))
    rng = np.random.default_rng(0)
    for microseconds, names in TABLES.items():
        for name in names:
            eddies = turbulence(JET_RMS, 128, 256, seed=int(rng.integers(1 << 30)))
            velocity = np.add(eddies(x, y), [jet_speed(y), 0 * y])
            u, v = locked(velocity * microseconds * 1e-6 / _SCALE, rng, amplitude=0.1, noise=_TABLE_SIGMA)
            table = np.column_stack([x, y, u, v, np.full((x.size, 2), _TABLE_SIGMA)])
            np.savetxt(folder / name, table, "%.4f", ",", header="x,y,u,v,sigma_u,sigma_v", comments="")
