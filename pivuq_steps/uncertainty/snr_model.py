"""The three-term model from a signal-to-noise metric to the error's magnitude (Xue 2014, eqs. 34 and 41).

U² = (M exp(-(φ - N)² / 2S²))² + (A φ⁻ᴮ)² + C²: invalid vectors, valid ones, and a floor.
"""

import warnings
from typing import Any, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from pivuq_steps.datasets.checks import require_choice
from pivuq_steps.datasets.labels import displacement_uncertainty, labelled
from pivuq_steps.errors import DoubtfulResult, InputError
from pivuq_steps.uncertainty.snr_metrics import Correlation, Metric
from pivuq_steps.uncertainty.snr_tables import TABLES

COEFFICIENTS = ("M", "N", "S", "A", "B", "C")
PERCENTILES = {"low68": 15.75, "high68": 84.25, "low95": 2.5, "high95": 97.5}
CURVES = (*PERCENTILES, "rms")
LEAST = {"ppr": 1.0, "prmsr": 4.0, "pce": 1.0, "entropy": 0.0, "mutual_information": 0.0}
"""N, the smallest value that each metric's φ can take."""

_BINS = 40
_FEWEST_PER_BIN = 100
_FEWEST_SAMPLES = 3 * _FEWEST_PER_BIN


def published_snr_model(metric: Metric = "ppr", correlation: Correlation = "standard") -> xr.DataArray:
    """The published coefficients of the model from a signal-to-noise metric to the error.

    The tables give no rms, so the upper 68.5 % limit stands in for it.

    Parameters
    ----------
    metric
        "ppr", "prmsr", "pce", "entropy" or "mutual_information".
    correlation
        "standard", or "phase" for the robust phase correlation.

    Returns
    -------
    xarray.DataArray
        The coefficients M, N, S, A, B and C of each curve, for `snr_bounds`. M, A and C are in px.

    Warns
    -----
    DoubtfulResult
        If the published coefficients look mistaken.

    References
    ----------
    Xue (2014), master's thesis, Virginia Tech, tables 1 to 3.

    Xue, Charonko and Vlachos (2015), Meas. Sci. Technol. 26, 074001. https://doi.org/10.1088/0957-0233/26/7/074001

    Examples
    --------
    >>> published_snr_model("ppr").curve.values.tolist()
    ['low68', 'high68', 'low95', 'high95', 'rms']
    """
    require_choice("metric", metric, *get_args(Metric))
    require_choice("correlation", correlation, *get_args(Correlation))
    if metric == "entropy":
        _doubt(
            "the published entropy coefficients have a negative B, so their bounds do not fall as the signal improves"
        )
    if (correlation, metric) == ("standard", "pce"):
        _doubt("the published lower 95 % bound for PCE gives 0.5224 as both S and A, which looks like a misprint")
    high68, low68, high95, low95 = np.insert(TABLES[correlation, metric], 1, LEAST[metric], axis=1)
    return _model([low68, high68, low95, high95, high68], metric)


def snr_bounds(values: xr.DataArray, model: xr.DataArray) -> xr.Dataset:
    """Bounds on the error's magnitude, from a signal-to-noise metric.

    Parameters
    ----------
    values
        Of the model's metric, in any shape.
    model
        From `published_snr_model` or `fit_snr_model`.

    Returns
    -------
    xarray.Dataset
        In px: ``error_low68`` to ``error_high68`` should hold 68.5 % of the magnitudes, and ``error_low95`` to
        ``error_high95`` 95 %. ``sigma_dx`` and ``sigma_dy`` are the magnitude's rms over √2.

    References
    ----------
    Xue (2014), master's thesis, Virginia Tech, eqs. 34, 35 and 41.

    Xue, Charonko and Vlachos (2015), Meas. Sci. Technol. 26, 074001. https://doi.org/10.1088/0957-0233/26/7/074001

    Examples
    --------
    >>> weak, clear = snr_bounds(xr.DataArray([1.2, 10.0]), published_snr_model("ppr")).sigma_dx.values
    >>> print(weak > 10 * clear)
    True
    """
    return xr.Dataset(bound_variables(values, model))


def bound_variables(values: xr.DataArray, model: xr.DataArray) -> dict[str, xr.DataArray]:
    """The variables of `snr_bounds`."""
    metric, coefficients = model.metric.item(), model.sel(curve=list(CURVES)).transpose("curve", ...).values

    def curves(block: np.ndarray) -> tuple[np.ndarray, ...]:
        phi = _signal(metric, np.where(block > 0, block, np.nan).astype(float))
        low68, high68, low95, high95, rms = (_bound(row, phi).astype(np.float32) for row in coefficients)
        # Curves that were fitted apart can cross outside the range of the fit.
        low68, high95 = np.minimum(low68, high68), np.maximum(high95, high68)
        return low68, high68, np.minimum(low95, low68), high95, rms / 2**0.5  # eq. 35

    kinds = [np.float32] * len(CURVES)
    *limits, sigma = xr.apply_ufunc(
        curves, values, output_core_dims=[[]] * len(CURVES), output_dtypes=kinds, dask="parallelized", keep_attrs=True
    )
    bounds = {
        f"error_{name}": labelled(limit, f"{share} % point of the error's magnitude", "px")
        for (name, share), limit in zip(PERCENTILES.items(), limits, strict=True)
    }
    return bounds | displacement_uncertainty(sigma, sigma)


def fit_snr_model(values: ArrayLike, magnitude: ArrayLike, metric: Metric = "ppr") -> xr.DataArray:
    """Fit the model from a signal-to-noise metric to the error, on vectors whose errors are known.

    The samples are sorted into 40 bins of equal count, or fewer if there would be under 100 in each.

    Parameters
    ----------
    values
        The metric of at least 300 vectors.
    magnitude
        The length of each one's error, in px.
    metric
        Which it is: "ppr", "prmsr", "pce", "entropy" or "mutual_information".

    Returns
    -------
    xarray.DataArray
        The coefficients M, N, S, A, B and C of each curve, for `snr_bounds`. M, A and C are in px.

    References
    ----------
    Xue (2014), master's thesis, Virginia Tech, section 4.6.

    Xue, Charonko and Vlachos (2015), Meas. Sci. Technol. 26, 074001. https://doi.org/10.1088/0957-0233/26/7/074001

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> ppr = rng.uniform(2, 10, 4000)
    >>> model = fit_snr_model(ppr, np.hypot(*rng.normal(0, 0.5 / ppr, (2, 4000))))
    >>> print(f"{snr_bounds(xr.DataArray(5.0), model).sigma_dx.item():.2f} px")
    0.10 px
    """
    require_choice("metric", metric, *get_args(Metric))
    phi, magnitude = _signal(metric, np.ravel(values).astype(float)), np.ravel(magnitude).astype(float)
    known = np.isfinite(phi) & (phi > 0) & np.isfinite(magnitude)
    phi, magnitude = phi[known], magnitude[known]
    if phi.size < _FEWEST_SAMPLES:
        raise InputError(f"fitting the SNR model takes {_FEWEST_SAMPLES} vectors, not {phi.size}. Give more.")
    bins = np.array_split(np.argsort(phi), min(_BINS, phi.size // _FEWEST_PER_BIN))
    centres = np.array([np.median(phi[members]) for members in bins])
    levels = [
        # Weibull's plotting position makes a bin's percentile cover its share of new samples, however few it holds.
        [
            *np.percentile(magnitude[members], list(PERCENTILES.values()), method="weibull"),
            np.mean(magnitude[members] ** 2) ** 0.5,
        ]
        for members in bins
    ]
    return _model([_fit_curve(centres, curve, LEAST[metric]) for curve in np.transpose(levels)], metric)


def _model(curves: list[np.ndarray], metric: str) -> xr.DataArray:
    coords = {"curve": list(CURVES), "coefficient": list(COEFFICIENTS), "metric": metric}
    return xr.DataArray(np.array(curves), coords, ("curve", "coefficient"))


def _doubt(reason: str) -> None:
    warnings.warn(f"{reason}. Choose another metric, or the calibrated form.", DoubtfulResult, stacklevel=3)


def _signal(metric: str, values: Any) -> Any:
    """φ, which grows with the signal: the metric itself, or the entropy's inverse."""
    return 1 / values if metric == "entropy" else values


def _bound(coefficients: np.ndarray, phi: Any) -> Any:
    m, n, s, a, b, c = map(float, coefficients)
    return ((m * np.exp(-(((phi - n) / s) ** 2) / 2)) ** 2 + (a * phi**-b) ** 2 + c**2) ** 0.5


def _fit_curve(phi: np.ndarray, level: np.ndarray, least: float) -> np.ndarray:
    """Least squares on the logarithm, so that small errors count as much as large ones."""
    typical, middle = max(np.median(level), 1e-9), np.median(phi)
    span = max(middle - least, 1e-6)

    def coefficients(p: np.ndarray) -> np.ndarray:  # p is of order one
        return np.array([p[0] * typical, least, p[1] * span, p[2] * typical * middle ** p[3], p[3], p[4] * typical])

    def misfit(p: np.ndarray) -> np.ndarray:
        return np.log(_bound(coefficients(p), phi) / np.maximum(level, 1e-9))

    def slopes(p: np.ndarray) -> np.ndarray:
        """The misfit's derivatives. It is half the logarithm of the sum of these three squares."""
        distance = ((phi - least) / (p[1] * span)) ** 2
        invalid, valid, floor = typical**2 * np.exp(-distance), (typical * (middle / phi) ** p[3]) ** 2, typical**2
        columns = [
            p[0] * invalid,
            p[0] ** 2 * invalid * distance / p[1],
            p[2] * valid,
            p[2] ** 2 * valid * np.log(middle / phi),
            np.full(phi.size, p[4] * floor),
        ]
        return np.transpose(columns / (p[0] ** 2 * invalid + p[2] ** 2 * valid + p[4] ** 2 * floor))

    limits = ([0, 0.02, 1e-3, 0, 0], [10 * level.max() / typical + 2, 1, 10, 6, 10])
    return coefficients(least_squares(misfit, [1, 0.3, 0.9, 0.5, 0.3], slopes, bounds=limits, ftol=1e-4, max_nfev=60).x)
