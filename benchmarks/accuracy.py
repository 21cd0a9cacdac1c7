"""Errors against OpenPIV's, and uncertainties against errors, on synthetic truth. Prints Markdown tables."""

from collections.abc import Callable, Iterable

import numpy as np

import pivuq_steps as steps
from benchmarks.peers import openpiv_vectors
from benchmarks.tables import Rows, print_tables
from pivuq_steps.scores import coverage, rms, rms_ratio
from pivuq_steps.synthetic import Flow, Scene, turbulence, uniform
from pivuq_steps.validation.scenes import SWEEPS, errors, recording, sigmas
from pivuq_steps.validation.series import PROCESSES, correlated_fields

WINDOWS = {32: (64, 32, 32), 16: (32, 16, 16)}


def extremes(values: Iterable[float], digits: int = 2, factor: float = 1) -> str:
    low, *_, high = (f"{factor * value:.{digits}f}" for value in sorted([*values] * 2))
    return low if low == high else f"{low}–{high}"


def shift(rng: np.random.Generator) -> Flow:
    return uniform(*rng.uniform(-5, 5, 2))


def seeds(rng: np.random.Generator, count: int = 6) -> list[int]:
    return rng.integers(1 << 30, size=count).tolist()


def displacement_sigma(rng: np.random.Generator) -> Rows:
    """Correlation statistics: rms sigma over rms error, and the share of errors within one sigma"""
    yield ["sweep", "error at 32 px, px", "ratio", "within, %", "ratio at 16 px", "within, %"]
    for sweep, scenes in SWEEPS.items():
        found: dict[int, list[tuple[float, float, float]]] = {window: [] for window in WINDOWS}
        for scene in scenes.values():
            flow = shift(rng)
            images = recording(flow, scene, seeds(rng))
            for window, windows in WINDOWS.items():
                vectors = steps.evaluate(images, windows=windows)
                error = errors(vectors, flow)
                sigma = sigmas(steps.correlation_statistics(steps.dewarp(images, vectors), vectors))
                found[window].append((rms(error), rms_ratio(error, sigma), coverage(error, sigma)))
        wide, narrow = (np.transpose(found[window]) for window in WINDOWS)
        yield [
            sweep,
            extremes(wide[0], 3),
            extremes(wide[1]),
            extremes(wide[2], 0, 100),
            extremes(narrow[1]),
            extremes(narrow[2], 0, 100),
        ]


def vorticity_sigma(rng: np.random.Generator) -> Rows:
    """Vorticity: rms sigma over rms error with 32 px windows, by overlap"""
    overlaps = (0, 0.5, 0.75)
    yield ["sweep", *(f"{100 * overlap:.0f} %" for overlap in overlaps)]
    for sweep, scenes in SWEEPS.items():
        ratios = np.empty((len(overlaps), len(scenes)))
        for column, scene in enumerate(scenes.values()):
            images = recording(shift(rng), scene, seeds(rng, 10))
            for row, overlap in enumerate(overlaps):
                vectors = steps.evaluate(images, overlap=overlap)
                fields = steps.velocity(vectors, steps.correlation_statistics(steps.dewarp(images, vectors), vectors))
                spin = steps.vorticity(fields, steps.ErrorCorrelation.of(vectors))
                ratios[row, column] = rms_ratio(spin.vorticity, spin.sigma_vorticity)
        yield [sweep, *map(extremes, ratios)]


def against_openpiv(rng: np.random.Generator) -> Rows:
    """Displacement: rms error over OpenPIV's, windows 64/32/32 and 50 % overlap"""

    def ratios(flow: Flow, scene: Scene) -> tuple[float, float]:
        images = recording(flow, scene, seeds(rng, 3))
        ours, theirs = errors(steps.evaluate(images), flow), errors(openpiv_vectors(images), flow)
        inner = np.s_[..., 2:-2, 2:-2]
        return rms(ours) / rms(theirs), rms(ours[inner]) / rms(theirs[inner])

    yield ["flow", "all vectors", "away from the edges"]
    for sweep, scenes in SWEEPS.items():
        yield [
            f"uniform, {sweep} sweep",
            *map(extremes, np.transpose([ratios(shift(rng), scene) for scene in scenes.values()])),
        ]
    for strength in (0.3, 1, 2):
        found = [
            ratios(turbulence(strength, 64, 512, seed=seed), SWEEPS["typical"]["typical"]) for seed in seeds(rng, 3)
        ]
        yield [f"turbulent, {strength} px rms, waves of 64 to 512 px", *map(extremes, np.transpose(found))]


def statistics_sigma(rng: np.random.Generator) -> Rows:
    """Statistics of 2000 samples: the share of 3000 series within one sigma, %"""
    yield ["process", "noise and gaps", "means", "stresses, TKE, intensity", "T_int, N_eff"]
    for process, response in PROCESSES.items():
        for noise, gaps in ((0.1, 0.0), (0.6, 0.2)):
            fields, truth = correlated_fields(
                response, length=2000, points=3000, noise=noise, gaps=gaps, seed=seeds(rng)[0]
            )
            result = steps.statistics(fields).compute()
            shares = [coverage(result[name] - value, result[f"sigma_{name}"]) for name, value in truth.items()]
            yield [
                process,
                f"{noise}, {100 * gaps:.0f} %",
                *(extremes(part, 0, 100) for part in (shares[:2], shares[2:-2], shares[-2:])),
            ]


TABLES: list[Callable[[np.random.Generator], Rows]] = [
    displacement_sigma,
    vorticity_sigma,
    against_openpiv,
    statistics_sigma,
]


if __name__ == "__main__":
    print_tables(TABLES, __doc__)
