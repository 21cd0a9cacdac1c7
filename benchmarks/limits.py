"""How far the kernels are from what one core can compute, and from what it can copy."""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.runs import FLOW, cpu_seconds, pair
from benchmarks.tables import Rows, print_tables
from pivuq_steps.displacement.correlation import Search
from pivuq_steps.displacement.deformation import Deformable
from pivuq_steps.displacement.matching import centred, peak_sums
from pivuq_steps.displacement.windows import covering_grid
from pivuq_steps.runner.process import prepare
from pivuq_steps.stereo.resampling import resampled

SIDE = 1024
_INTERPOLATION = 2 * 2 * (64 + 8)  # two frames, and a product and a sum for each tap


class Work(NamedTuple):
    """A kernel, and the least that its formula takes for each pixel of a pair."""

    run: Callable[[], object]
    operations: int
    bytes: int


def _kernels(frames: np.ndarray) -> dict[str, Work]:
    grid = covering_grid((SIDE, SIDE), 32, 0.5)
    field, everywhere = np.array(FLOW(*np.meshgrid(grid.x.centres, grid.y.centres))), np.ones(grid.shape, bool)
    deformable, matched = Deformable(frames), centred(frames[0], frames[1], grid)
    y, x = np.indices((SIDE, SIDE), np.float32)
    places = np.array([0.8 * x + 0.03 * y + 8, 0.95 * y - 0.03 * x + 40])
    return {
        "deforming both frames": Work(lambda: deformable.deformed(field, grid), _INTERPOLATION, 16),
        # Four windows hold each pixel. Each takes one and a half complex transforms of 5 log₂ 32², and 15 around them.
        "FFT search of all windows": Work(lambda: Search(matched, grid).shifts(everywhere), 4 * (75 + 15), 8),
        # Two rows of windows sum each of 5 terms, and each frame's mean is interpolated from 4 nodes.
        "removing the local means": Work(lambda: centred(frames[0], frames[1], grid), 2 * 2 * 5 + 2 * 9, 16),
        # The terms take 17 along each axis and 2 for the squares, and two rows of windows sum all 8.
        "direct sums": Work(lambda: peak_sums(matched, grid), 36 + 2 * 2 * 8, 8),
        "mapping a view": Work(lambda: resampled(frames, places), _INTERPOLATION, 24),
    }


def limits(rng: np.random.Generator) -> Rows:
    """One 1024² pair with 32 px windows. The limits are the rates of a matrix product, and of copying the pair."""
    prepare(distributed=False)  # memory is reused, as in a run
    frames, matrix = pair(SIDE).astype(np.float32), rng.random((512, 512), np.float32)
    kernels, copy = _kernels(frames), np.empty_like(frames)
    machine: dict[str, Callable[[], object]] = {
        "product": lambda: matrix @ matrix,
        "copy": lambda: np.copyto(copy, frames),
    }
    seconds = cpu_seconds(machine | {name: work.run for name, work in kernels.items()}, 51)
    arithmetic, memory = 2 * len(matrix) ** 3 / seconds["product"], 2 * frames.nbytes / seconds["copy"]
    yield ["kernel", "ms", f"at {arithmetic / 1e9:.0f} Gflop/s", f"at {memory / 1e9:.0f} GB/s", "over the larger"]
    for name, work in kernels.items():
        least = SIDE**2 * work.operations / arithmetic, SIDE**2 * work.bytes / memory
        yield [name, *(f"{1000 * time:.1f}" for time in (seconds[name], *least)), f"{seconds[name] / max(least):.1f}"]


if __name__ == "__main__":
    print_tables([limits], __doc__)
