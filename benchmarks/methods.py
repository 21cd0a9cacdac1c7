"""The four uncertainty methods and the twin against synthetic truth. Prints Markdown tables."""

from collections import defaultdict

import numpy as np

import pivuq_steps as steps
from benchmarks.accuracy import extremes, seeds, shift
from benchmarks.peers import openpiv_vectors
from benchmarks.tables import Rows, print_tables
from pivuq_steps.scores import rms
from pivuq_steps.synthetic import Scene
from pivuq_steps.uncertainty.methods import METHODS, method
from pivuq_steps.uncertainty.per_vector import FORMS
from pivuq_steps.validation.scenes import (
    SWEEPS,
    bounds_coverage,
    error_correlation,
    errors,
    matched_count,
    recording,
    sigmas,
)

SCENES = [scene for sweep in SWEEPS.values() for scene in sweep.values()]


def methods(rng: np.random.Generator) -> Rows:
    """All scenes of the sweeps, 32 px windows. The twin sees three pairs, and four others are scored"""
    found = defaultdict(list)
    for scene in SCENES:
        flow = shift(rng)
        calibration, images = (
            steps.calibrate(recording(flow, scene, seeds(rng, 3))),
            recording(flow, scene, seeds(rng, 4)),
        )
        vectors = steps.evaluate(images)
        dewarped, error = steps.dewarp(images, vectors), errors(vectors, flow)
        for name in METHODS:
            for form in FORMS:
                result = method(name)(dewarped, vectors, calibration, form=form)
                sigma = sigmas(result)
                larger = sigma > np.nanmedian(sigma)
                # A fit may come out level, and then no sigma is larger than the others.
                contrast = rms(error[larger]) / rms(error[~larger]) if larger.any() else 1
                bounds = [bounds_coverage(error, result, level) for level in ("68", "95") if name == "snr"]
                found[name, form].append(
                    [steps.rms_ratio(error, sigma), steps.coverage(error, sigma), contrast, *bounds]
                )
    yield ["method", "form", "ratio", "within one sigma, %", "contrast", "within the bounds, %"]
    for key, scores in found.items():
        ratio, within, contrasts, *shares = np.transpose(scores)
        yield [
            *key,
            extremes(ratio),
            extremes(within, 0, 100),
            f"{np.median(contrasts):.2f}",
            " and ".join(extremes(s, 0, 100) for s in shares),
        ]


def twin_correlation(rng: np.random.Generator) -> Rows:
    """Error correlation at lags 1, 2, 3 and 4: the twin's, and that of 16 other pairs"""
    yield ["scene", "overlap", "twin", "direct", "largest difference"]
    for sweep, name in (
        ("clean", "clean"),
        ("typical", "typical"),
        ("noise", "noise 50"),
        ("typical", "typical, seeding 0.01"),
    ):
        flow = shift(rng)
        sample, images = (recording(flow, SWEEPS[sweep][name], seeds(rng, count)) for count in (3, 16))
        for overlap in (0.5, 0.75):
            twin = steps.calibrate(sample, overlap=overlap).error_correlation.values
            error = errors(steps.evaluate(images, overlap=overlap), flow)
            direct = np.array([error_correlation(error, lag) for lag in range(twin.size)])
            listed = (", ".join(f"{rho:.2f}" for rho in values[1:5]) for values in (twin, direct))
            yield [name, f"{100 * overlap:.0f} %", *listed, f"{np.abs(twin - direct).max():.3f}"]


def mutual_information(rng: np.random.Generator) -> Rows:
    """Slope of MI over the weighted count of matched particles, through the origin, for seeding 0.01 to 0.1"""
    diameters = (2, 3, 4, 5)
    yield ["light sheet", "out-of-plane", *(f"{diameter} px" for diameter in diameters)]
    for sheet, lost in (("gaussian", 0), ("gaussian", 0.1), ("gaussian", 0.25), ("uniform", 0), ("uniform", 0.25)):
        slopes = []
        for diameter in diameters:
            pairs = []
            for seeding, seed in zip((0.01, 0.025, 0.05, 0.075, 0.1), seeds(rng), strict=False):
                flow, scene = shift(rng), Scene(sheet=sheet, out_of_plane=lost, diameter=diameter, seeding=seeding)  # type: ignore[arg-type]
                images = recording(flow, scene, [seed])
                vectors = steps.evaluate(images)
                found = steps.snr(steps.dewarp(images, vectors), vectors, form="paper").mutual_information.values[0]
                pairs.append(np.array([matched_count(flow, scene, seed, vectors), found])[:, 1:-1, 1:-1])
            count, information = np.concatenate(pairs, axis=1)
            slopes.append(np.nansum(count * information) / np.sum(count[np.isfinite(information)] ** 2))
        yield [sheet, f"{100 * lost:.0f} %", *(f"{slope:.2f}" for slope in slopes)]


def on_openpiv(rng: np.random.Generator) -> Rows:
    """Correlation statistics on OpenPIV's vectors, windows 64/32/32: rms sigma over rms error"""
    yield ["sweep", "50 % overlap", "75 % overlap"]
    for sweep, scenes in SWEEPS.items():
        ratios = np.empty((2, len(scenes)))
        for column, scene in enumerate(scenes.values()):
            flow = shift(rng)
            images = recording(flow, scene, seeds(rng, 2))
            for row, overlap in enumerate((0.5, 0.75)):
                vectors = openpiv_vectors(images, overlap=overlap)
                sigma = sigmas(steps.correlation_statistics(steps.dewarp(images, vectors), vectors))
                ratios[row, column] = steps.rms_ratio(errors(vectors, flow), sigma)
        yield [sweep, *map(extremes, ratios)]


if __name__ == "__main__":
    print_tables([methods, twin_correlation, mutual_information, on_openpiv], __doc__)
