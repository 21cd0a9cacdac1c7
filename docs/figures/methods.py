"""One figure for each method, which shows what it looks at."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import ndimage

import pivuq_steps as steps
from docs.figures.sheets import GREY, INK, plain_ticks, sheet
from pivuq_steps.displacement.response import wave_response
from pivuq_steps.report.recording import overlay
from pivuq_steps.scores import rms
from pivuq_steps.synthetic import Flow, Scene, uniform
from pivuq_steps.uncertainty.methods import method
from pivuq_steps.validation.scenes import errors, recording, sigmas
from pivuq_steps.validation.series import PROCESSES, correlated_fields

_SHIFT = uniform(2.3, -1.4)
_LOSSES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.25)  # out-of-plane motion, as a share of the light sheet


def response() -> Figure:
    figure, (axes,) = sheet(("wavelength (windows)", "share of the amplitude"))
    lengths = np.geomspace(0.9, 16, 200)
    kept, _ = wave_response(np.array([1 / lengths, 0 * lengths]), 1, 0.5, "square")
    axes.plot(lengths, np.sinc(1 / lengths), color=GREY, label="a plain window mean, A")
    axes.plot(lengths, kept, color="C0", label="restored, F A")
    measured = {length: _amplitude(32 * length) for length in (1.2, 1.5, 2, 2.5, 3, 4, 6, 10)}
    axes.plot(list(measured), list(measured.values()), "o", color="C1", markersize=4, label="from rendered images")
    plain_ticks(axes, "x", [1, 2, 4, 8, 16])
    axes.legend()
    return figure


def _amplitude(wavelength: float) -> float:
    def wave(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return 0.5 * np.sin(2 * np.pi * y / wavelength) + 0 * x, 0 * (x + y)

    vectors = steps.evaluate(recording(wave, Scene(), [0])).isel(pair=0, y=slice(3, -3))
    truth = wave(0 * vectors.y.values, vectors.y.values)[0]
    return float(vectors.dx.mean("x").values @ truth / (truth @ truth))


def _evaluated(loss: float, flow: Flow = _SHIFT) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    images = recording(flow, Scene(out_of_plane=loss, read_noise=10, offset=100), range(3))
    vectors = steps.evaluate(images)
    return images, vectors, steps.dewarp(images, vectors)


def _window() -> np.ndarray:
    """Both dewarped frames in one window of 32 px."""
    return _evaluated(0.15)[2].image.values[0, :, 240:272, 240:272].astype(float)


def _beside_the_error(name: str, xlabel: str, ylabel: str) -> Figure:
    """A figure whose right half shows the method against the true error, and whose left half is free."""
    figure, (_, axes) = sheet((xlabel, ylabel), ("out-of-plane motion (% of the sheet)", "rms (px)"))
    rows = []
    for loss in _LOSSES:
        images, vectors, dewarped = _evaluated(loss)
        calibration = None if name == "correlation_statistics" else steps.calibrate(images)
        found = (method(name)(dewarped, vectors, calibration, form=form) for form in ("calibrated", "paper"))
        rows.append([rms(errors(vectors, _SHIFT)), *(rms(sigmas(sigma)) for sigma in found)])
    styles = {"true error": ("-", INK), "sigma": ("o", "C0"), "sigma, form: paper": ("x", "C1")}
    for values, (label, (marks, colour)) in zip(np.transpose(rows), styles.items(), strict=True):
        axes.plot(100 * np.array(_LOSSES), values, marks, color=colour, markersize=5, label=label)
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend()
    return figure


def correlation_statistics() -> Figure:
    figure = _beside_the_error("correlation_statistics", "each pixel's share of ΔC, in one window", "")
    first, second = _window() - _window().mean()
    shares = first[:, :-1] * second[:, 1:] - first[:, 1:] * second[:, :-1]
    figure.axes[0].imshow(shares, cmap="RdBu_r", vmin=-abs(shares).max(), vmax=abs(shares).max())
    figure.axes[0].set(xticks=[], yticks=[])
    figure.axes[0].spines[:].set_visible(True)
    return figure


def image_matching() -> Figure:
    figure = _beside_the_error("image_matching", "the particles of one dewarped window", "")
    frames = _window()
    figure.axes[0].imshow(overlay((frames - frames.min()) / np.ptp(frames)), extent=(-0.5, 31.5, 31.5, -0.5))
    product = (frames - np.median(frames)).prod(axis=0)
    rows, columns = np.nonzero((product == ndimage.maximum_filter(product, 3)) & (product > 0.03 * product.max()))
    figure.axes[0].plot(columns, rows, "o", markersize=12, color="#ffd92f", markerfacecolor="none", markeredgewidth=0.6)
    figure.axes[0].set(xticks=[], yticks=[], xlim=(-0.5, 31.5), ylim=(31.5, -0.5))
    return figure


def moment_of_correlation() -> Figure:
    figure = _beside_the_error("moment_of_correlation", "lag in x (px)", "lag in y (px)")
    first, second = np.fft.fft2(_window())
    phase = np.fft.fftshift(np.fft.ifft2(np.exp(1j * np.angle(first.conj() * second))).real)
    density = ndimage.gaussian_filter(phase, Scene().diameter / 4)[10:23, 10:23]
    figure.axes[0].imshow(density, extent=(-6.5, 6.5, 6.5, -6.5))
    figure.axes[0].plot(*(1.5 * np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]])), color="white", linewidth=0.8)
    return figure


def snr() -> Figure:
    figure, (axes,) = sheet(("primary peak ratio, PPR", "magnitude of the error (px)"))
    ratios, magnitudes = [], []
    for loss in (0.05, 0.15, 0.25, 0.35):
        _, vectors, dewarped = _evaluated(loss)
        ratios.append(steps.snr(dewarped, vectors, form="paper").ppr.values.ravel())
        magnitudes.append(np.hypot(*errors(vectors, _SHIFT)).ravel())
    ratio, magnitude = np.concatenate(ratios), np.concatenate(magnitudes)
    at = xr.DataArray(np.geomspace(np.nanquantile(ratio, 0.002), np.nanquantile(ratio, 0.998), 100))
    bounds = steps.snr_bounds(at, steps.fit_snr_model(ratio, magnitude))
    axes.plot(ratio[::6], magnitude[::6], ".", color=GREY, markersize=1.5, zorder=0)
    for level, share, alpha in (("95", "95 %", 0.2), ("68", "68.5 %", 0.4)):
        low, high = bounds[f"error_low{level}"], bounds[f"error_high{level}"]
        axes.fill_between(at, low, high, color="C0", alpha=alpha, linewidth=0, label=f"fitted bounds for {share}")
    plain_ticks(axes, "x", [1, 1.5, 2, 3, 4, 5])
    plain_ticks(axes, "y", [0.001, 0.01, 0.1])
    axes.set(xlim=(at[0], at[-1]), ylim=(0.001, 0.6))
    axes.legend(ncols=2, loc="upper right")
    return figure


def propagation() -> Figure:
    figure, (axes,) = sheet(("samples, N", "error of the mean\n(of the rms fluctuation)"))
    counts, rows = [30, 100, 300, 1000, 3000], []
    for count in counts:
        fields, truth = correlated_fields(
            PROCESSES["AR(1), ρ = 0.86"], length=count, points=600, noise=0.1, gaps=0, seed=0
        )
        found, spread = steps.statistics(fields), truth["R_uu"] ** 0.5
        rows.append([rms(found.mean_u - truth["mean_u"]) / spread, rms(found.sigma_mean_u) / spread])
    error, sigma = np.transpose(rows)
    axes.plot(counts, error, color=INK, label="true error")
    axes.plot(counts, sigma, "o", markersize=5, label="sigma_mean_u, with N_eff")
    axes.plot(counts, np.power(counts, -0.5), "--", color="C1", label="if the samples were independent")
    plain_ticks(axes, "x", counts)
    plain_ticks(axes, "y", [0.02, 0.05, 0.1, 0.2, 0.5])
    axes.legend()
    return figure


FIGURES = [response, correlation_statistics, snr, moment_of_correlation, image_matching, propagation]
