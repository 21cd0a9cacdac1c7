"""How time and memory grow with a campaign. The clock counts here, so keep the machine idle."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

import pivuq_steps as steps
from benchmarks.runs import UNCERTAINTIES, campaign, compile_kernels, cpu_seconds, full_run, pair, python, run
from benchmarks.tables import Rows, print_tables
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.io.stores import write_store
from pivuq_steps.uncertainty.methods import METHODS

_STATISTICS_JOB = """
import sys
from pathlib import Path
from pivuq_steps.runner.process import prepare
prepare(distributed=False)
from pivuq_steps.jobs import job, statistics
from pivuq_steps.runner.computing import computing
folder = Path(sys.argv[1])
with computing(2, 2, None):
    statistics.run(job.Job("statistics", {}, {"fields": folder / "fields"}, {}, folder / "out", folder / "log"))
"""
_EVALUATIONS = """
from pivuq_steps.runner.process import prepare
prepare(distributed=False)
import pivuq_steps as steps
from benchmarks.runs import pair
from pivuq_steps.datasets.labels import pairs_dataset
for _ in range(80):
    steps.evaluate(pairs_dataset(pair(1024)[None]))
"""


def length(_: np.random.Generator) -> Rows:
    """Whole runs of 512² pairs on two cores"""
    yield ["pairs", "CPU seconds per pair", "the same for the pairs added", "peak memory, MB"]
    last, used = 0, 0.0
    for pairs in (50, 200, 2000):
        cost = full_run(pairs, 512, cores=2)
        added = f"{(cost.cpu - used) / (pairs - last):.3f}" if last else ""
        yield [str(pairs), f"{cost.cpu / pairs:.3f}", added, f"{cost.memory:.0f}"]
        last, used = pairs, cost.cpu


def cores(_: np.random.Generator) -> Rows:
    """Seconds on the clock for whole runs of 1024² pairs: the better of two rounds"""
    yield ["pairs", "one core", "two", "ratio"]
    rounds = [[[full_run(pairs, 1024, count).wall for count in (1, 2)] for pairs in (200, 600)] for _ in range(2)]
    few, many = np.min(rounds, axis=0)
    for name, (one, two) in {"200": few, "600": many, "the 400 added": many - few}.items():
        yield [name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]
    # What the machine allows: its cores may share caches, or be two threads of one.
    with ThreadPoolExecutor(2) as pool:
        one, two = (max(cost.wall for cost in pool.map(python, ["-c"] * n, [_EVALUATIONS] * n)) for n in (1, 2))
    yield ["two separate processes that only evaluate", f"{2 * one:.1f}", f"{two:.1f}", f"{2 * one / two:.2f}"]


def stereo(_: np.random.Generator) -> Rows:
    """CPU seconds that a pair adds, from runs of 50 and 250 pairs. Each camera has 1024² px, and looks from 35°."""
    yield ["uncertainty", "planar", "stereo", "ratio"]
    for name, uncertainty in UNCERTAINTIES.items():
        few, many = (_planar_beside_stereo(pairs, uncertainty) for pairs in (50, 250))
        planar, both = (many - few) / 200
        yield [name, f"{planar:.3f}", f"{both:.3f}", f"{both / planar:.2f}"]


def _planar_beside_stereo(pairs: int, uncertainty: dict[str, Any]) -> np.ndarray:
    """The CPU seconds of each. A shared machine's speed drifts, so planar runs fill one core while stereo has one."""
    compile_kernels(stereo=True)
    with ThreadPoolExecutor(1) as pool:
        both, planar = pool.submit(full_run, pairs, 1024, 1, uncertainty, stereo=True), []
        while not both.done():
            planar.append(full_run(pairs, 1024, 1, uncertainty).cpu)
    return np.array([np.mean(planar), both.result().cpu])


def size(_: np.random.Generator) -> Rows:
    """CPU seconds on one core, by the images' size"""

    def chain(side: int) -> None:
        images = pairs_dataset(pair(side)[None])
        vectors = steps.evaluate(images)
        steps.correlation_statistics(steps.dewarp(images, vectors), vectors)

    yield ["work", "1024² px", "2048² px", "ratio"]
    alone = cpu_seconds({str(side): partial(chain, side) for side in (1024, 2048)}).values()
    whole = [full_run(100, side, cores=1).cpu for side in (1024, 2048)]
    for work, (small, large) in (("one pair's steps in memory", alone), ("a run of 100 pairs", whole)):
        yield [work, f"{small:.3g}", f"{large:.3g}", f"{large / small:.1f}"]


def memory(_: np.random.Generator) -> Rows:
    """The largest process"""
    yield ["work", "seconds", "peak memory, MB"]
    with campaign(4, 5000, {"methods": METHODS}) as file:
        cost = run(file, "--cores", 1)
    yield ["a run of four 25 Mpx pairs with every method, one core", f"{cost.wall:.0f}", f"{cost.memory:.0f}"]
    with tempfile.TemporaryDirectory() as folder:
        noise = da.random.default_rng(0).normal(size=(2, 10_000, 127, 127), chunks=(1, 130, -1, -1)).astype(np.float32)
        u, v = (xr.DataArray(part, dims=("pair", "y", "x"), attrs={"units": "m/s"}) for part in noise)
        write_store(
            xr.Dataset({"u": u, "v": v, "sigma_u": abs(u) / 9, "sigma_v": abs(v) / 9}), Path(folder, "fields"), {}
        )
        cost = python("-c", _STATISTICS_JOB, folder)
    yield ["statistics over 10,000 fields of 127² vectors, two threads", f"{cost.wall:.0f}", f"{cost.memory:.0f}"]


def planning(_: np.random.Generator) -> Rows:
    """Runs that compute nothing"""
    yield ["work", "seconds", "peak memory, MB"]
    with campaign(200, 128) as file:
        run(file)
        cost = sorted(run(file) for _ in range(5))[2]
    yield ["a finished campaign of 200 pairs", f"{cost.wall:.1f}", f"{cost.memory:.0f}"]
    with campaign(100_000, 128) as file:
        cost = run(file, "-n", "--quiet")
    yield ["a dry run of 100,000 pairs", f"{cost.wall:.1f}", f"{cost.memory:.0f}"]


if __name__ == "__main__":
    print_tables([length, cores, stereo, size, memory, planning], __doc__)
