"""The total uncertainty against the unfiltered truth, on scenes drawn at random. About two minutes on one core."""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
import xarray as xr
from PIL import Image
from scipy import ndimage

import pivuq_steps as steps
from benchmarks.peers import openpiv_vectors
from benchmarks.tables import Rows, print_tables
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.synthetic import Flow, Scene, render_pair, shear_layer, superposed, turbulence, uniform, vortex

SIZE = 384
WINDOWS = {32: (64, 32, 32), 16: (64, 32, 16, 16)}
SCENES = 12


class Score(NamedTuple):
    sigma: float
    ratio: float
    inside: float
    with_total: float
    vorticity: float
    unsampled: float


def seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def power_law(rng: np.random.Generator) -> Flow:
    level, shortest, slope = log_uniform(rng, 0.3, 2), log_uniform(rng, 8, 50), rng.uniform(-3, -5 / 3)
    return turbulence(level, shortest, 256, slope=slope, modes=200, seed=seed(rng))


def layer(rng: np.random.Generator) -> Flow:
    angle = rng.choice([0, rng.uniform(0, 90)])
    return shear_layer(tuple(SIZE / 2 + rng.uniform(-8, 8, 2)), log_uniform(rng, 8, 48), rng.uniform(2, 6), angle=angle)


def eddy(rng: np.random.Generator) -> Flow:
    return vortex(tuple(SIZE / 2 + rng.uniform(-8, 8, 2)), log_uniform(rng, 12, 60), rng.uniform(2, 5))


FLOWS: dict[str, Callable[[np.random.Generator], Flow]] = {
    "uniform": lambda rng: uniform(*rng.uniform(-4, 4, 2)),
    "smooth": lambda rng: turbulence(rng.uniform(1, 3), rng.uniform(80, 160), 400, seed=seed(rng)),
    "turbulence": power_law,
    "shear layer": layer,
    "vortex": eddy,
}


def camera(rng: np.random.Generator) -> Scene:
    return Scene(
        shape=(SIZE, SIZE),
        seeding=log_uniform(rng, 0.02, 0.1),
        diameter=rng.uniform(2, 4),
        out_of_plane=rng.uniform(0, 0.15),
        read_noise=log_uniform(rng, 4, 40),
    )


def rendered(flow: Flow, scene: Scene, rng: np.random.Generator) -> xr.Dataset:
    return pairs_dataset(render_pair(flow, scene, seed=seed(rng))[None])


def fields_of(images: xr.Dataset, vectors: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The fields in px, with their rows in the image's order, and the resolution estimate."""
    sigma = steps.correlation_statistics(steps.dewarp(images, vectors), vectors)
    resolution = steps.resolution_error(images, vectors, sigma)
    return steps.velocity(vectors, sigma, resolution=resolution).isel(y=slice(None, None, -1)), resolution


def truth_at(flow: Flow, vectors: xr.Dataset, right: float = 0, down: float = 0) -> np.ndarray:
    """u and v."""
    return np.array(flow(*np.meshgrid(vectors.x + right, vectors.y + down))) * [[[1]], [[-1]]]


def score(images: xr.Dataset, vectors: xr.Dataset, flow: Flow) -> Score:
    fields, resolution = fields_of(images, vectors)
    pair = fields.isel(pair=0)
    error = np.where(pair.flag == 0, [pair.u, pair.v] - truth_at(flow, vectors), np.nan)
    total = np.array([pair.total_sigma_u, pair.total_sigma_v])
    dv_dx = (truth_at(flow, vectors, right=0.5) - truth_at(flow, vectors, right=-0.5))[1]
    du_dy = (truth_at(flow, vectors, down=-0.5) - truth_at(flow, vectors, down=0.5))[0]
    spin = steps.vorticity(pair, steps.ErrorCorrelation.of(vectors))
    return Score(
        steps.rms_ratio(error, [pair.sigma_u, pair.sigma_v]),
        steps.rms_ratio(error, total),
        100 * steps.coverage(error, total),
        100 * np.isfinite(total[np.isfinite(error)]).mean(),
        steps.rms_ratio(spin.vorticity - (dv_dx - du_dy), spin.total_sigma_vorticity),
        resolution.unsampled_share.item(),
    )


HEADER = ["sigma/error", "total/error", "% inside", "% with a total", "vorticity: total/error"]


def summary(scores: list[Score]) -> list[str]:
    """The median and the range of each score."""
    columns = zip(np.transpose(scores), (2, 2, 0, 0, 2), strict=False)
    if len(scores) == 1:
        return [f"{values[0]:.{n}f}" for values, n in columns]
    return [f"{np.median(values):.{n}f} ({values.min():.{n}f} to {values.max():.{n}f})" for values, n in columns]


def flows(rng: np.random.Generator) -> Rows:
    """Median and range over 12 scenes: seeding 0.02 to 0.1, particles of 2 to 4 px, noise and out-of-plane loss."""
    yield ["flow", "window", *HEADER, "in range: velocity", "vorticity"]
    for name, draw in FLOWS.items():
        scenes = [(flow := draw(rng), rendered(flow, camera(rng), rng)) for _ in range(SCENES)]
        for window, windows in WINDOWS.items():
            scores = [score(images, steps.evaluate(images, windows=windows), flow) for flow, images in scenes]
            velocity = sum(0.8 <= found.ratio <= 1.25 and 58 <= found.inside <= 80 for found in scores)
            vorticity = sum(0.7 <= found.vorticity <= 1.4 for found in scores)
            yield [name, str(window), *summary(scores), str(velocity), str(vorticity)]


def evaluations(rng: np.random.Generator) -> Rows:
    """Other evaluations: median and range over 6 scenes."""
    yield ["evaluation", "flow", *HEADER]
    ways: dict[str, tuple[Callable[..., xr.Dataset], dict[str, Any]]] = {
        "32 px, 75 % overlap": (steps.evaluate, {"overlap": 0.75}),
        "32 px, Gaussian": (steps.evaluate, {"weighting": "gaussian"}),
        "64 px": (steps.evaluate, {"windows": (64, 64, 64)}),
        "8 px": (steps.evaluate, {"windows": (64, 32, 16, 8, 8)}),
        "OpenPIV, 32 px": (openpiv_vectors, {}),
        "OpenPIV, 16 px": (openpiv_vectors, {"windows": (64, 32, 16)}),
    }
    scenes = {
        name: [(flow := FLOWS[name](rng), rendered(flow, camera(rng), rng)) for _ in range(SCENES // 2)]
        for name in ("uniform", "turbulence", "shear layer")
    }
    for way, (evaluate, options) in ways.items():
        for name, drawn in scenes.items():
            yield [way, name, *summary([score(images, evaluate(images, **options), flow) for flow, images in drawn])]


def public_scenes(folder: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each pair's name, frames and true (dx, dy) at every pixel."""
    for path in sorted((folder / "dns-turbulence").glob("*_flow.flo")):
        frames = np.array([tifffile.imread(str(path).replace("flow.flo", f"img{n}.tif")) for n in (1, 2)])
        truth = np.fromfile(path, "<f4")[3:].reshape(256, 256, 2).transpose(2, 0, 1)
        yield f"Cai, DNS {path.name.split('_')[2].lstrip('0')}", frames, truth
    stored = np.fromfile(folder / "cylinders/vitvue.uwo", ">f4")[6:].reshape(400, 800, 2).transpose(2, 0, 1)
    truth = np.where(stored == 100, np.nan, stored) * [[[0.1]], [[-0.1]]]
    for kind in ("perfect", "mixed05"):
        frames = np.array([np.array(Image.open(folder / f"cylinders/{kind}/cylind{n}.pgm")) for n in (1, 2)])
        yield f"Quénot, {kind}", frames, truth
        yield f"Quénot, {kind}, masked", np.where(np.isnan(truth[0]), np.nan, frames), truth


def public(_: np.random.Generator) -> Rows:
    """Other people's images, from the folder PIVUQ_SAMPLE_DATA. Their truth is midway between the frames."""
    yield ["images", "window", *HEADER]
    if "PIVUQ_SAMPLE_DATA" not in os.environ:
        return
    for name, frames, truth in public_scenes(Path(os.environ["PIVUQ_SAMPLE_DATA"])):

        def flow(x: np.ndarray, y: np.ndarray, truth: np.ndarray = truth) -> tuple[np.ndarray, np.ndarray]:
            dx, dy = (ndimage.map_coordinates(part, [y, x], order=1) for part in truth)
            return dx, dy

        images = pairs_dataset(frames[None])
        for window, windows in WINDOWS.items():
            yield [name, str(window), *summary([score(images, steps.evaluate(images, windows=windows), flow)])]


def limits(rng: np.random.Generator) -> Rows:
    """Where it ends: 0.5 px rms in waves down to 3 px, with particles 4.5 px apart."""
    yield ["slope", "out of plane", "window", "total/error", "% inside", "unsampled_share"]
    for slope in (-3, -5 / 3, -1, 0, 1):
        flow = turbulence(0.5, 3, 256, slope=slope, modes=400, seed=seed(rng))
        for loss in (0, 0.15):
            images = rendered(flow, Scene(shape=(SIZE, SIZE), out_of_plane=loss), rng)
            for window, windows in WINDOWS.items():
                found = score(images, steps.evaluate(images, windows=windows), flow)
                scores = [f"{found.ratio:.2f}", f"{found.inside:.0f}", f"{found.unsampled:.2f}"]
                yield [f"{slope:.2f}", str(loss), str(window), *scores]


def time_statistics(rng: np.random.Generator) -> Rows:
    """24 pairs: R_uu_unresolved over the true R_uu less R_uu_corrected, and total/error of the mean and of a row's."""
    yield ["flow", "window", "share of R_uu missed", "unresolved/missed", "time mean", "mean along a row"]

    def turbulent(level: float, shortest: float, slope: float) -> Callable[[], Flow]:
        return lambda: turbulence(level, shortest, 256, slope=slope, modes=100, seed=seed(rng))

    steady, weak = shear_layer((96, 101), 16, 4), turbulent(0.3, 16, -5 / 3)
    cases = {
        "1 px, -5/3, to 8 px": (turbulent(1, 8, -5 / 3), 0.05),
        "1 px, -5/3, to 8 px, sparse": (turbulent(1, 8, -5 / 3), 0.02),
        "2 px, -2, to 20 px": (turbulent(2, 20, -2), 0.1),
        "0.3 px, -3, to 12 px": (turbulent(0.3, 12, -3), 0.05),
        "1 px, -5/3, to 40 px": (turbulent(1, 40, -5 / 3), 0.05),
        "layer with turbulence": (lambda: superposed(steady, weak()), 0.05),
        "steady layer": (lambda: steady, 0.05),
        "steady and uniform": (lambda: uniform(2.3, -1.4), 0.05),
    }
    for name, (draw, seeding) in cases.items():
        drawn, scene = [draw() for _ in range(24)], Scene(shape=(192, 192), seeding=seeding, out_of_plane=0.08)
        images = pairs_dataset(np.array([render_pair(flow, scene, seed=seed(rng)) for flow in drawn]))
        for window, windows in WINDOWS.items():
            vectors = steps.evaluate(images, windows=windows)
            fields, _ = fields_of(images, vectors)
            truth = fields.u.copy(data=[truth_at(flow, vectors)[0] for flow in drawn]).where(fields.flag == 0)
            found = steps.statistics(fields).compute()
            stress = truth.var("pair", ddof=1)
            missed = (stress - found.R_uu_corrected).mean().item()
            stresses = ["", ""]
            if not name.startswith("steady"):
                stresses = [f"{missed / stress.mean():.2f}", f"{found.R_uu_unresolved.mean() / missed:.2f}"]
            # Only in steady flow is the error of the mean more than the chance of a few large eddies.
            error = found.mean_u - truth.mean("pair")
            mean = f"{steps.rms_ratio(error, found.total_sigma_mean_u):.2f}" if name.startswith("steady") else ""
            correlation = steps.ErrorCorrelation.of(vectors)
            rows = xr.concat([steps.spatial_average(fields, correlation, y=y) for y in fields.y.values], "y")
            along = steps.rms_ratio(rows.u.T.values - truth.mean("x").values, rows.total_sigma_u.T)
            yield [name, str(window), *stresses, mean, f"{along:.2f}"]


def cost(rng: np.random.Generator) -> Rows:
    """CPU seconds for one pair of 1024² px, given its correlation statistics."""
    yield ["flow", "window", "default evaluation", "resolution_error"]

    def seconds(step: Callable[..., xr.Dataset], *arguments: xr.Dataset) -> str:
        times = []
        for _ in range(4):
            start = time.process_time()
            step(*arguments)
            times.append(time.process_time() - start)
        return f"{min(times):.2f}"

    for name, flow in {"uniform": uniform(2.3, -1.4), "turbulence": turbulence(1, 8, 256, seed=seed(rng))}.items():
        images = rendered(flow, Scene(shape=(1024, 1024)), rng)
        for window, windows in WINDOWS.items():
            vectors = steps.evaluate(images, windows=windows)
            sigma = steps.correlation_statistics(steps.dewarp(images, vectors), vectors)
            times = seconds(steps.evaluate, images), seconds(steps.resolution_error, images, vectors, sigma)
            yield [name, str(window), *times]


if __name__ == "__main__":
    print_tables([flows, evaluations, public, limits, time_statistics, cost], __doc__)
