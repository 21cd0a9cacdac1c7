"""Campaigns of any size on disk, and what a command costs on them."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
import yaml

from pivuq_steps.synthetic import LightSheet, Optics, Scene, render_pair, render_target, render_views, turbulence
from pivuq_steps.synthetic.stereo import eddies

RANDOM_ONLY = {"methods": ["correlation_statistics"], "resolution": False}
WHOLE_ERROR: dict[str, Any] = {}  # the default methods, and the unresolved scales
UNCERTAINTIES = {"correlation statistics alone": RANDOM_ONLY, "the default methods and the whole error": WHOLE_ERROR}
FLOW = turbulence(2, 128, 1024, seed=1)
_DISTINCT_PAIRS = 4
_PIXEL = 1e-4  # m
_YAWS = {"left": -35, "right": 35}

# A child starts with its parent's peak memory, so a small process stands between this one and the command.
_METER = """
import os, subprocess, sys
_, status, used = os.wait4(subprocess.Popen(sys.argv[1:], stdout=sys.stderr).pid, 0)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    """Seconds on the clock, CPU seconds of all processes, and the peak megabytes of the largest."""

    wall: float
    cpu: float
    memory: float


@cache
def pair(side: int, number: int = 0) -> np.ndarray:
    """A 16-bit recording of turbulence."""
    return render_pair(FLOW, Scene(shape=(side, side), out_of_plane=0.1), seed=number)


def _cameras(side: int) -> dict[str, Optics]:
    common: dict[str, Any] = {"distance": 0.6, "scale": _PIXEL, "distortion": -0.02}
    return {name: Optics((side, side), yaw=yaw, scheimpflug=yaw / 10, **common) for name, yaw in _YAWS.items()}


@cache
def _views(side: int, number: int) -> dict[str, np.ndarray]:
    """A stereo recording of turbulence with about the same scales, and the same loss of particles."""
    motion, cameras = eddies(2 * _PIXEL, 128 * _PIXEL, 1024 * _PIXEL, seed=1), _cameras(side)
    frames = render_views(motion, list(cameras.values()), LightSheet(thickness=20 * _PIXEL), seed=number)
    return dict(zip(cameras, frames, strict=True))


@cache
def _target(side: int, camera: str, z: float) -> np.ndarray:
    return np.rint(render_target(_cameras(side)[camera], z, pitch=40 * _PIXEL, seed=0)).astype(np.uint8)


@contextmanager
def campaign(
    pairs: int, side: int, uncertainty: dict[str, Any] = RANDOM_ONLY, *, stereo: bool = False
) -> Iterator[Path]:
    """The file of a temporary campaign, whose images are links to a few distinct pairs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if stereo:
            settings = _stereo_case(folder, pairs, side)
        else:
            _write_pairs(folder / "data", pairs, partial(pair, side))
            settings = {"cases": {"flow": {"images": "data", "scale": "0.05 mm", "dt": "10 us"}}}
        (folder / "campaign.yaml").write_text(yaml.safe_dump(settings | {"uncertainty": uncertainty}))
        yield folder / "campaign.yaml"


def _stereo_case(folder: Path, pairs: int, side: int) -> dict[str, Any]:
    def view(name: str, number: int) -> np.ndarray:
        return _views(side, number)[name]

    cameras = {}
    for name, optics in _cameras(side).items():
        _write_pairs(folder / name, pairs, partial(view, name))
        planes = []
        for z in (-2, 0, 2):
            tifffile.imwrite(folder / f"{name}{z}.tif", _target(side, name, z / 1000))
            planes.append({"z": f"{z} mm", "image": f"{name}{z}.tif"})
        origin = optics.pixels(np.zeros(3)).tolist()
        cameras[name] = {"target": {"kind": "dots", "pitch": "4 mm"}, "planes": planes, "origin": origin}
    views = {name: {"images": name} for name in cameras}
    return {"cameras": cameras, "cases": {"flow": {"views": views, "dt": "10 us"}}}


def _write_pairs(folder: Path, pairs: int, frames_of: Callable[[int], np.ndarray]) -> None:
    folder.mkdir()
    distinct = max(_DISTINCT_PAIRS, pairs // 10_000)  # file systems limit the links to one file
    for number in range(pairs):
        for index, letter in enumerate("ab"):
            if number < distinct:
                tifffile.imwrite(folder / f"B{number}{letter}.tif", frames_of(number)[index])
            else:
                os.link(folder / f"B{number % distinct}{letter}.tif", folder / f"B{number}{letter}.tif")


def cpu_seconds(contenders: dict[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """The median of interleaved rounds, after one round that compiles and warms up."""
    times = np.empty((rounds + 1, len(contenders)))
    for row in times:
        for index, contender in enumerate(contenders.values()):
            start = time.process_time()
            contender()
            row[index] = time.process_time() - start
    return dict(zip(contenders, np.median(times[1:], axis=0), strict=True))


def python(*arguments: object) -> Cost:
    """What a Python process and its descendants take."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _METER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    cpu, peak = map(float, done.stdout.split())
    return Cost(time.perf_counter() - start, cpu, peak / (2**20 if sys.platform == "darwin" else 2**10))


def run(file: Path, *options: object) -> Cost:
    return python("-m", "pivuq_steps", "run", file, *options)


def full_run(
    pairs: int, side: int, cores: int, uncertainty: dict[str, Any] = RANDOM_ONLY, *, stereo: bool = False
) -> Cost:
    """A run from nothing, with the kernels already compiled."""
    compile_kernels(stereo=stereo)
    with campaign(pairs, side, uncertainty, stereo=stereo) as file:
        return run(file, "--cores", cores)


@cache
def compile_kernels(*, stereo: bool) -> None:
    with campaign(2, 256, WHOLE_ERROR, stereo=stereo) as file:
        run(file)
