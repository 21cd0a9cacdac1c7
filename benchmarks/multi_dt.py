"""The multi-Δt correction: accuracy on the paper's flows and on images, and its time. Prints Markdown tables."""

import time

import numpy as np
import xarray as xr
from scipy.optimize import lsq_linear

import pivuq_steps as steps
from benchmarks.accuracy import seeds
from benchmarks.tables import Rows, print_tables
from pivuq_steps.scores import coverage, rms
from pivuq_steps.synthetic import Scene
from pivuq_steps.synthetic.flows import linear
from pivuq_steps.uncertainty.per_vector import FORMS
from pivuq_steps.validation.locked_flows import FLOWS, PULSE_SEPARATIONS, SCALE, locked_fields
from pivuq_steps.validation.scenes import recording


def _scores(found: xr.Dataset, name: str, truth: float | xr.DataArray) -> list[str]:
    error = found[name] - truth
    return [
        f"{rms(error) / rms(found[f'measured_{name}'] - truth):.2f}",
        f"{100 * coverage(error, found[f'sigma_{name}']):.0f}",
    ]


def papers_flows(rng: np.random.Generator) -> Rows:
    """Eight Δt of 1000 samples, at 1000 speeds from 0.6 to 1.6 times the paper's. Errors relative to uncorrected"""
    yield [
        "turbulence",
        "form",
        "error of the mean",
        "within one sigma, %",
        "error of the stress",
        "within one sigma, %",
    ]
    for flow, (centre, fluctuation) in FLOWS.items():
        speed = xr.DataArray(centre * np.linspace(0.6, 1.6, 1000), dims="x")
        fields = locked_fields(speed.values, fluctuation, seed=seeds(rng)[0])
        for form in FORMS:
            found = steps.correct_peak_locking(fields, scale=SCALE, form=form)
            yield [flow, form, *_scores(found, "mean_u", speed), *_scores(found, "R_uu", fluctuation**2)]


def images(rng: np.random.Generator) -> Rows:
    """A steady shear from 8 to 12 m/s in images, eight Δt of 20 pairs"""
    yield ["particle diameter", "uncorrected error, px", "form", "error of the mean", "within one sigma, %"]
    for diameter in (0.6, 0.9):
        scene, fields = Scene(shape=(256, 256), diameter=diameter, peak=6000, seeding=0.08), {}
        for dt in PULSE_SEPARATIONS:
            plane = np.array([[10, 0], [0, 0], [-4 / 256, 0]])
            vectors = steps.evaluate(recording(linear(plane * dt / SCALE, (0, 127.5)), scene, seeds(rng, 20)))
            unknown = xr.Dataset({"sigma_dx": vectors.dx * np.nan, "sigma_dy": vectors.dx * np.nan})
            fields[dt] = steps.velocity(vectors, unknown, scale=SCALE, dt=dt)
        for form in FORMS:
            found = steps.correct_peak_locking(fields, scale=SCALE, form=form)
            truth = 10 + 4 / 256 * (found.y / SCALE - 127.5)
            before = rms((found.measured_mean_u - truth) * found["dt"] / SCALE)
            yield [f"{diameter} px", f"{before:.3f}", form, *_scores(found, "mean_u", truth)]


def speed(rng: np.random.Generator) -> Rows:
    """CPU time for both components of a 256 × 256 field at eight Δt, given its statistics"""
    points = 256 * 256
    fields = locked_fields(np.linspace(6, 16, points), 0.4, seed=seeds(rng)[0], samples=30)
    statistics = {dt: steps.statistics(part).compute() for dt, part in fields.items()}
    design, values = rng.random((2000, 8, 4)), rng.random((2000, 8))
    start = time.process_time()
    for problem in zip(design, values, strict=True):
        lsq_linear(*problem, ([0, 0, 0, -np.inf], np.inf), method="bvls")
    loop = (time.process_time() - start) * 2 * points / len(design)
    yield ["form", "seconds", "times as fast as SciPy's bounded regression point by point"]
    for form in FORMS:
        start = time.process_time()
        steps.correct_peak_locking(fields, scale=SCALE, statistics=statistics, form=form)
        seconds = time.process_time() - start
        yield [form, f"{seconds:.1f}", f"{loop / seconds:.1f}"]


if __name__ == "__main__":
    print_tables([papers_flows, images, speed], __doc__)
