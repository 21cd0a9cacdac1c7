"""Results with their error bars, beside the truth."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pivuq_steps as steps
from benchmarks import ensemble as sparse
from docs.figures.sheets import GREY, INK, plain_ticks, sheet
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.scores import rms
from pivuq_steps.synthetic import Flow, Scene, shear_layer, turbulence
from pivuq_steps.synthetic.schlieren import Blob, traced_pair
from pivuq_steps.validation.locked_flows import SCALE, locked_fields
from pivuq_steps.validation.scenes import errors, recording

_CAMERA = Scene(shape=(384, 384), out_of_plane=0.1, read_noise=10, offset=100)


def _estimates(images: xr.Dataset, windows: tuple[int, ...] = (64, 32, 32)) -> tuple[xr.Dataset, ...]:
    vectors = steps.evaluate(images, windows=windows)
    sigma = steps.correlation_statistics(steps.dewarp(images, vectors), vectors)
    return vectors, sigma, steps.resolution_error(images, vectors, sigma)


def _error_in_bands(axes: Axes, at: np.ndarray, error: np.ndarray, **bands: np.ndarray) -> None:
    for (name, half), colour in zip(bands.items(), ("#b9dbee", "#4f9fcd"), strict=False):
        axes.fill_between(at, -half, half, color=colour, linewidth=0, label=f"± {name}")
    axes.plot(at, error, "o", color="C1", label="true error")
    axes.legend()


def error_bars() -> Figure:
    figure, (profile, error) = sheet(("y (px)", "u (px/pair)"), ("y (px)", "measured less true (px/pair)"))
    flow = shear_layer((191.5, 191.5), 24, 4)
    vectors, sigma, resolution = _estimates(recording(flow, _CAMERA, [0]))
    cut = steps.velocity(vectors, sigma, resolution=resolution).isel(pair=0, x=11)
    y, fine = cut.y.values, np.linspace(0, 383, 400)
    profile.plot(fine, flow(0 * fine, 383 - fine)[0], color=INK, label="true flow")
    profile.plot(y, cut.u, "o", color="C1", label="vectors")
    profile.legend()
    truth = flow(0 * y, 383 - y)[0]
    _error_in_bands(error, y, cut.u.values - truth, total_sigma=cut.total_sigma_u.values, sigma=cut.sigma_u.values)
    return figure


def resolution() -> Figure:
    figure, (axes,) = sheet(("thickness of the shear layer (px)", "rms over the field (px)"))
    thicknesses, rows = [8, 12, 16, 24, 32, 48, 64, 96], []
    for thickness in thicknesses:
        flow = shear_layer((191.5, 191.5), thickness, 4, angle=20)
        vectors, sigma, found = _estimates(recording(flow, _CAMERA, range(3)))
        fields = steps.velocity(vectors, sigma, resolution=found)
        error = np.where(vectors.flag == 0, errors(vectors, flow), np.nan)
        rows.append(
            [rms(error), *(rms([fields[f"{kind}_u"], fields[f"{kind}_v"]]) for kind in ("total_sigma", "sigma"))]
        )
    error, total, random = np.transpose(rows)
    axes.plot(thicknesses, error, color=INK, label="true error")
    axes.plot(thicknesses, total, "o", markersize=5, label="total_sigma")
    axes.plot(thicknesses, random, "x", markersize=5, label="sigma")
    plain_ticks(axes, "x", thicknesses)
    axes.set_ylim(0, None)
    axes.legend()
    return figure


def windows() -> Figure:
    figure, (axes,) = sheet(("last window (px)", "rms error of a component (px)"))
    flow: Flow = turbulence(1, 48, 256, seed=0, modes=200)
    images = recording(flow, _CAMERA, range(3))
    choice = steps.choose_windows(images)
    sizes = choice.window.values.tolist()
    for name, colour in (("random", "C0"), ("resolution", "C1"), ("total", INK)):
        values = choice[f"{name}_error"]
        axes.plot(sizes, values.where(values > 0), color=colour, label=f"estimated {name}")
    evaluations = (
        steps.evaluate(images, windows=(96, max(size, 32), size, size), weighting="gaussian") for size in sizes
    )
    true = [rms(np.where(vectors.flag == 0, errors(vectors, flow), np.nan)) for vectors in evaluations]
    axes.plot(sizes, true, "o", color=GREY, markersize=5, label="true error")
    plain_ticks(axes, "x", sizes)
    plain_ticks(axes, "y", [0.02, 0.05, 0.1, 0.2, 0.5, 1])
    axes.set_ylim(0.015, 1.2)
    axes.legend(loc="upper left", ncols=2)
    return figure


def ensemble() -> Figure:
    figure, (profile, error) = sheet(("row (px)", "dx (px)"), ("row (px)", "measured less true (px)"))
    images = sparse.recording(sparse.channel, sparse.SPARSE, seed=0)
    cut = sparse.evaluated(images).isel(pair=0, x=9)
    single = steps.evaluate(images.isel(pair=[0]), windows=(32, 16, 16)).isel(pair=0)
    y, truth = cut.y.values, sparse.channel(0 * cut.y.values, cut.y.values)[0]
    profile.plot(y, truth, color=INK, label="true flow")
    profile.plot(y, cut.dx, "o", color="C1", label="150 pairs")
    profile.plot(y, single.dx.where(single.flag == 0).isel(x=9), "x", color=GREY, markersize=5, label="one pair")
    profile.legend()
    _error_in_bands(error, y, cut.dx.values - truth, sigma=cut.sigma_dx.values)
    return figure


def multi_dt() -> Figure:
    figure, row = sheet(("Δt (µs)", "mean velocity (m/s)"), ("Δt (µs)", "Reynolds stress (m²/s²)"))
    times = tuple(1e-6 * np.arange(10, 25))
    found = steps.correct_peak_locking(locked_fields(np.array([10.0]), 0.4, seed=0, times=times), scale=SCALE).isel(x=0)
    for axes, name, truth in zip(row, ("mean_u", "R_uu"), (10, 0.4**2), strict=True):
        axes.plot(1e6 * found["dt"], found[f"measured_{name}"], "o-", color="C1", linewidth=0.6, label="as recorded")
        axes.axhline(float(found[name]), color="C0", linewidth=3, alpha=0.6, label="corrected")
        axes.axhline(truth, color=INK, linestyle="--", linewidth=0.8, label="true")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def bos() -> Figure:
    figure, (profile, error) = sheet(("x (mm)", "10⁶ (n − n₀)"), ("x (mm)", "10⁶ (measured less true n)"))
    blob = Blob(excess=-2e-5, width=24, centre=(191.5, 191.5), thickness=0.01)
    vectors, sigma, found = _estimates(
        pairs_dataset(traced_pair(blob.deflection, Scene(shape=(384, 384)), seed=0)[None])
    )
    cut = steps.reconstruct_density(vectors, sigma, blob.setup(), resolution=found).isel(pair=0, y=11).compute()
    x, fine = cut.x.values, np.linspace(0, 383, 400)
    excess, truth = 1e6 * (cut.n.values - blob.n0), 1e6 * blob.index(x / blob.object_scale - 191.5, 0)
    profile.plot(1e3 * blob.object_scale * fine, 1e6 * blob.index(fine - 191.5, 0), color=INK, label="true field")
    profile.plot(1e3 * x, excess, "o", color="C1", label="poisson")
    profile.legend()
    _error_in_bands(
        error, 1e3 * x, excess - truth, total_sigma=1e6 * cut.total_sigma_n.values, sigma=1e6 * cut.sigma_n.values
    )
    return figure


FIGURES = [error_bars, resolution, windows, ensemble, multi_dt, bos]
