"""The BOS branch: calibration against repeated recordings, time and memory. Prints Markdown tables."""

import multiprocessing
import resource
import time

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve

import pivuq_steps as steps
from benchmarks.accuracy import seeds
from benchmarks.tables import Rows, print_tables
from pivuq_steps.scores import rms
from pivuq_steps.synthetic.schlieren import Blob
from pivuq_steps.validation.schlieren import PAPERS_FIELD, PAPERS_SETUP, measured_density, true_index


def papers_field(rng: np.random.Generator) -> Rows:
    """The paper's Gaussian field from rendered images, along the centre line"""
    found = measured_density(PAPERS_FIELD, 600, seeds(rng, 1), PAPERS_SETUP, exact_edges=True).isel(pair=0)
    line = found.assign(truth=true_index(PAPERS_FIELD, found)).isel(y=found.sizes["y"] // 2)
    inside = (line.n_low95 <= line.truth) & (line.truth <= line.n_high95)
    yield [
        "points within the 95 % band",
        "largest error, % of the peak",
        "Monte Carlo against linear sigma, largest, %",
    ]
    yield [
        f"{int(inside.sum())} of {inside.size}",
        f"{100 * float(abs(line.n - line.truth).max()) / PAPERS_FIELD.excess:.1f}",
        f"{100 * float(abs(found.sigma_n / found.sigma_n_linear - 1).max()):.1f}",
    ]


def repeated(rng: np.random.Generator) -> Rows:
    """rms sigma over the scatter of n in 120 recordings of 320 px, with an exact set-up"""
    yield ["method", "overlap", "correlated errors", "independent errors"]
    for method, thickness in (("poisson", 0.01), ("abel", None)):
        blob = Blob(excess=-3e-5, width=45, centre=(159.5, 159.5), thickness=thickness)
        for overlap in (0.5, 0.75):
            chosen, ratios = seeds(rng, 120), []
            for errors in ("correlated", "independent"):
                found = measured_density(
                    blob, 320, chosen, blob.setup(monte_carlo={"samples": 200, "errors": errors}), overlap
                )
                ratios.append(f"{rms(found.sigma_n) / rms(found.n.std('pair', ddof=1)):.2f}")
            yield [method, f"{100 * overlap:.0f} %", *ratios]


def _timed(samples: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes of a fresh process, on a 128 × 128 grid."""
    blob, centres = Blob(excess=1e-4, width=300, centre=(1031.5, 1031.5), thickness=0.01), 15.5 + 16 * np.arange(128)
    dx, dy = (xr.DataArray(part, {"y": centres, "x": centres}) for part in blob.flow(*np.meshgrid(centres, centres)))
    vectors = xr.Dataset({"dx": dx, "dy": dy, "flag": 0 * dx, "sigma_dx": 0 * dx + 0.02, "sigma_dy": 0 * dx + 0.02})
    vectors.attrs["window"] = 32
    setup = blob.setup(scale={"value": 4e-5, "sigma": 8e-7}, monte_carlo={"samples": samples, "tolerance": 0})
    start = time.process_time()
    steps.reconstruct_density(vectors, vectors, setup).compute()
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def speed(rng: np.random.Generator) -> Rows:
    """A 128 × 128 grid, against SciPy's spsolve of the same Poisson equation for each sample"""
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(126, 126))
    laplacian, start = sparse.kronsum(second, second, format="csc"), time.process_time()
    for source in rng.standard_normal((50, 126**2)):
        spsolve(laplacian, source)
    each = (time.process_time() - start) / 50
    yield ["samples", "CPU seconds", "times as fast as spsolve", "peak memory, MB"]
    for samples in (100, 2000, 10_000, 40_000):  # the first run only compiles
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, memory = pool.apply(_timed, (samples,))
        if samples > 100:
            yield [str(samples), f"{seconds:.1f}", f"{each * samples / seconds:.0f}", f"{memory:.0f}"]


if __name__ == "__main__":
    print_tables([speed, papers_field, repeated], __doc__)
