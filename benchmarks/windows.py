"""Windows chosen from the data, beside PaIRS and beside fixed windows. About four minutes on one core."""

import json
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

import pivuq_steps as steps
from benchmarks.peers import PAIRS_PROCESSES, pairs_vectors
from benchmarks.resolution import FLOWS, SIZE, camera, log_uniform, public_scenes, rendered
from benchmarks.tables import Rows, print_tables
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.synthetic import Flow, Scene, turbulence, uniform

SCENES = 6
MARGIN = 15  # px from the edge, within which no vector counts
FIXED = [(64, 32, 16, 8, 8), (64, 32, 16, 12, 12), (64, 32, 16, 16), (64, 32, 24, 24), (64, 32, 32), (64, 48, 48)]
PAIRS_GRIDS = [((64, 32), 8), ((64, 32, 16), 4)]  # windows, and the last spacing


class Case(NamedTuple):
    images: xr.Dataset
    flow: Flow


class Result(NamedTuple):
    error: float
    window: float
    kept: float
    ratio: float


def errors(case: Case, x: np.ndarray, y: np.ndarray, dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
    """Of (dx, dy) against the unfiltered truth; NaN near the edge and where either is unknown."""
    rows, columns = case.images.image.shape[-2:]
    inside = (np.minimum(x, columns - 1 - x) >= MARGIN) & (np.minimum(y, rows - 1 - y) >= MARGIN)
    return np.where(inside, np.array([dx, dy]) - case.flow(x, y), np.nan)


def our_errors(case: Case, vectors: xr.Dataset) -> np.ndarray:
    """Replaced vectors count too, as they do for PaIRS."""
    x, y = np.meshgrid(vectors.x, vectors.y)
    return errors(case, x, y, vectors.dx.values[0], vectors.dy.values[0])


def endpoint(error: np.ndarray) -> float:
    return float(np.nanmean(np.hypot(*error)))


def automatic(case: Case) -> Result:
    settings = json.loads(steps.choose_windows(case.images).attrs["evaluation"])
    vectors = steps.evaluate(case.images, **settings)
    found, error = steps.resolution_error(case.images, vectors).isel(pair=0), our_errors(case, vectors)
    total = [np.hypot(found[f"random_sigma_{name}"], found[f"resolution_sigma_{name}"]) for name in ("dx", "dy")]
    x, y = np.meshgrid(vectors.x, vectors.y)
    counted = np.isfinite(errors(case, x, y, 0 * x, 0 * y)[0])
    kept = 100 * np.isfinite(np.array(total)[0, counted]).mean()
    return Result(endpoint(error), settings["windows"][-1], kept, steps.rms_ratio(error, total))


def by_pairs(case: Case) -> list[float]:
    """The error of each of six presets. PaIRS puts the first pixel's centre at 0.5."""
    frames = case.images.image.values[0]
    found = (pairs_vectors(frames, process, *grid) for process in PAIRS_PROCESSES for grid in PAIRS_GRIDS)
    return [endpoint(errors(case, x - 0.5, y - 0.5, dx, dy)) for x, y, dx, dy in found]


def drawn(rng: np.random.Generator, flow: str, **changes: Any) -> list[Case]:
    flows = [FLOWS[flow](rng) for _ in range(SCENES)]
    return [Case(rendered(each, replace(camera(rng), **changes), rng), each) for each in flows]


def interpolated(truth: np.ndarray) -> Flow:
    def flow(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dx, dy = (ndimage.map_coordinates(part, [y, x], order=1) for part in truth)
        return dx, dy

    return flow


def classes(rng: np.random.Generator) -> Iterator[tuple[str, list[Case]]]:
    for name in ("turbulence", "shear layer", "vortex", "smooth"):
        yield name, drawn(rng, name)
    if "PIVUQ_SAMPLE_DATA" in os.environ:
        scenes = [scene for scene in public_scenes(Path(os.environ["PIVUQ_SAMPLE_DATA"])) if "masked" not in scene[0]]
        for author in ("Cai", "Quénot"):
            own = [scene for scene in scenes if scene[0].startswith(author)]
            yield author, [Case(pairs_dataset(frames[None]), interpolated(truth)) for _, frames, truth in own]


def span(values: Any, digits: int) -> str:
    return f"{np.min(values):.{digits}f} to {np.max(values):.{digits}f}"


def geometric_mean(values: Any) -> np.ndarray:
    return np.exp(np.log(values).mean(axis=0))


def peer(rng: np.random.Generator) -> Rows:
    """Mean endpoint error in px, as the geometric mean over the scenes. PaIRS has its best preset for each scene."""
    yield ["flow", "default", "PaIRS", "auto", "auto/PaIRS", "by scene", "last window", "% kept", "total/error"]
    ratios = []
    for name, cases in classes(rng):
        default = [endpoint(our_errors(case, steps.evaluate(case.images))) for case in cases]
        theirs = np.array([min(by_pairs(case)) for case in cases])
        ours, window, kept, ratio = np.transpose([automatic(case) for case in cases])
        ratios.append(geometric_mean(ours / theirs))
        sizes = [f"{geometric_mean(values):.3f}" for values in (default, theirs, ours)]
        spans = [span(ours / theirs, 2), span(window, 0), span(kept, 1), span(ratio, 2)]
        yield [name, *sizes, f"{ratios[-1]:.2f}", *spans]
    yield ["geometric mean", "", "", "", f"{geometric_mean(ratios):.2f}", "", "", "", ""]


def fixed(rng: np.random.Generator) -> Rows:
    """The error with the chosen windows over that with the best fixed ones from 8 to 48 px, for each of 6 scenes."""
    yield ["scenes", "auto/best fixed", "last window", "% kept", "total/error"]
    kinds: dict[str, dict[str, Any]] = {
        "": {},
        ", noisy": {"read_noise": 150, "offset": 600},
        ", sparse": {"seeding": 0.008},
    }
    for flow in ("uniform", "smooth", "turbulence"):
        for kind, changes in kinds.items():
            cases = drawn(rng, flow, **changes)
            best = [
                min(endpoint(our_errors(case, steps.evaluate(case.images, windows=windows))) for windows in FIXED)
                for case in cases
            ]
            ours, window, kept, ratio = np.transpose([automatic(case) for case in cases])
            yield [flow + kind, span(ours / best, 2), span(window, 0), span(kept, 1), span(ratio, 2)]


def few_particles(rng: np.random.Generator) -> Rows:
    """Sigma/error in uniform flow by particles per window: median and range over 6 cameras, and % beyond 4 sigma."""
    counts = (3, 5, 10)
    yield ["last windows", "weighting", *(f"{count} particles" for count in counts), "% beyond 4 sigma, 3 particles"]
    for windows in ((64, 32, 16, 8, 8), (64, 32, 16, 12, 12, 12), (64, 32, 16, 16), (64, 32, 32)):
        for weighting in ("square", "gaussian"):
            cells, far, side = [], [], 24 * windows[-1]
            for count in counts:
                ratios = []
                for _ in range(SCENES):
                    flow, jitter = FLOWS["uniform"](rng), rng.choice([0, log_uniform(rng, 0.02, 0.1)])
                    scene = replace(camera(rng), shape=(side, side), seeding=count / windows[-1] ** 2, jitter=jitter)
                    case = Case(rendered(flow, scene, rng), flow)
                    vectors = steps.evaluate(case.images, windows=windows, weighting=weighting)
                    found = steps.correlation_statistics(steps.dewarp(case.images, vectors), vectors).isel(pair=0)
                    error, sigma = our_errors(case, vectors), np.array([found.sigma_dx, found.sigma_dy])
                    ratios.append(steps.rms_ratio(error, sigma))
                    if count == counts[0]:
                        far.append(100 * np.mean(np.abs(error / sigma)[np.isfinite(error / sigma)] > 4))
                cells.append(f"{np.median(ratios):.2f} ({span(ratios, 2)})")
            last = "/".join(str(window) for window in windows if window == windows[-1])
            yield [last, weighting, *cells, f"{np.mean(far):.1f}"]


def poor_recording(_: np.random.Generator) -> Rows:
    """DaVis's `1camera.im7`, from the folder PIVUQ_SAMPLE_DATA: % of the grid."""
    yield ["evaluation", "with a sigma", "with a total"]
    if "PIVUQ_SAMPLE_DATA" not in os.environ:
        return
    images = steps.read_images(Path(os.environ["PIVUQ_SAMPLE_DATA"]) / "formats/davis/1camera.im7").load()
    for settings in ("{}", steps.choose_windows(images).attrs["evaluation"]):
        vectors = steps.evaluate(images, **json.loads(settings))
        sigma = steps.correlation_statistics(steps.dewarp(images, vectors), vectors)
        shares = sigma.sigma_dx, steps.resolution_error(images, vectors, sigma).resolution_sigma_dx
        yield [settings, *(f"{100 * share.notnull().mean():.0f}" for share in shares)]


def cost(rng: np.random.Generator) -> Rows:
    """CPU seconds, the least of five runs."""
    yield ["images", "flow", "ten pairs, default windows", "choosing from ten pairs", "from one pair"]

    def seconds(step: Callable[[xr.Dataset], xr.Dataset], images: xr.Dataset) -> str:
        times = []
        for _ in range(5):
            start = time.process_time()
            step(images)
            times.append(time.process_time() - start)
        return f"{min(times):.2f}"

    for shape in ((256, 256), (SIZE, SIZE), (768, 768), (1024, 1280)):
        for name, flow in {"uniform": uniform(2.3, -1.4), "turbulence": turbulence(1, 12, 256, seed=0)}.items():
            one = rendered(flow, Scene(shape=shape), rng)
            ten = pairs_dataset(one.image.values.repeat(10, axis=0))
            times = seconds(steps.evaluate, ten), seconds(steps.choose_windows, ten), seconds(steps.choose_windows, one)
            yield [f"{shape[1]} × {shape[0]}", name, *times]


if __name__ == "__main__":
    print_tables([peer, fixed, few_particles, poor_recording, cost], __doc__)
