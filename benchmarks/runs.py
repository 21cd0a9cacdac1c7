"""Campaigns of any size on disk, and what a command costs on them."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from pivuq_steps.synthetic import Scene, render_pair, turbulence

CASES = "cases: {flow: {images: data, scale: 0.05 mm, dt: 10 us}}"
FLOW = turbulence(2, 128, 1024, seed=1)
_DISTINCT_PAIRS = 4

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


@contextmanager
def campaign(pairs: int, side: int, methods: str = "correlation_statistics") -> Iterator[Path]:
    """The file of a temporary campaign, whose images are links to a few distinct pairs."""
    with tempfile.TemporaryDirectory() as name:
        data = Path(name, "data")
        data.mkdir()
        distinct = max(_DISTINCT_PAIRS, pairs // 10_000)  # file systems limit the links to one file
        for number in range(pairs):
            for index, letter in enumerate("ab"):
                if number < distinct:
                    tifffile.imwrite(data / f"B{number}{letter}.tif", pair(side, number)[index])
                else:
                    os.link(data / f"B{number % distinct}{letter}.tif", data / f"B{number}{letter}.tif")
        Path(name, "campaign.yaml").write_text(f"{CASES}\nuncertainty: {{methods: {methods}}}")
        yield Path(name, "campaign.yaml")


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


def full_run(pairs: int, side: int, cores: int) -> Cost:
    """A run from nothing, with the kernels already compiled."""
    _compile()
    with campaign(pairs, side) as file:
        return run(file, "--cores", cores)


@cache
def _compile() -> None:
    with campaign(2, 128) as file:
        run(file)
