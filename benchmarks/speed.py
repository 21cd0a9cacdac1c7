"""CPU time for one 1024² pair against OpenPIV and pivuq, as ratios from one run."""

import os

# Idle threads spin, which would count against whoever starts them.
os.environ.update(
    dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
)

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from pivuq.disparity import sws

import pivuq_steps as steps
from benchmarks.peers import openpiv_vectors
from pivuq_steps.synthetic import Scene, turbulence
from pivuq_steps.uncertainty.methods import METHODS, method
from pivuq_steps.validation.scenes import recording


def cpu_seconds(contenders: dict[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """The median of interleaved rounds, after one round that compiles and warms up."""
    times = np.empty((rounds + 1, len(contenders)))
    for row in times:
        for index, contender in enumerate(contenders.values()):
            start = time.process_time()
            contender()
            row[index] = time.process_time() - start
    return dict(zip(contenders, np.median(times[1:], axis=0), strict=True))


def main() -> None:
    flow = turbulence(2, 128, 1024, seed=1)
    images = recording(flow, Scene(shape=(1024, 1024), out_of_plane=0.1), [1])
    vectors = steps.evaluate(images)
    # pivuq cannot interpolate vectors with today's SciPy, so it is handed a field per pixel, free of charge.
    field = np.array(flow(*np.indices((1024, 1024))[::-1]))
    frames = images.image.values[0].astype(float)
    dewarped, calibration = steps.dewarp(images, vectors), steps.calibrate(images)
    back_ends = {
        f"OpenPIV, {backend}, {precision}": partial(openpiv_vectors, images, backend=backend, precision=precision)
        for backend in ("auto", "scipy")  # "auto" takes every kernel that openpiv-rust has
        for precision in ("f32", "f64")
    }
    seconds = cpu_seconds(
        {
            "evaluation": lambda: steps.evaluate(images),
            **back_ends,
            "uncertainty": lambda: steps.correlation_statistics(steps.dewarp(images, vectors), vectors),
            **{name: partial(method(name), dewarped, vectors, calibration) for name in METHODS},
            "pivuq sws": lambda: sws(frames, field, window_size=32, grid_size=16, warp_order=-1),
        }
    )
    for name, value in seconds.items():
        print(f"{name:36} {value:6.3f} s")
    print(f"fastest OpenPIV / evaluation: {min(seconds[name] for name in back_ends) / seconds['evaluation']:.1f}")
    print(f"pivuq sws / dewarp and correlation statistics: {seconds['pivuq sws'] / seconds['uncertainty']:.1f}")
    print(f"all four methods / evaluation: {sum(seconds[name] for name in METHODS) / seconds['evaluation']:.2f}")


if __name__ == "__main__":
    main()
