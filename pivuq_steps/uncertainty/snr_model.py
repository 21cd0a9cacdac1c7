"""The three-term model from a signal-to-noise metric to the error's magnitude (Xue 2014, eqs. 34 and 41).

U² = (M exp(-(φ - N)² / 2S²))² + (A φ⁻ᴮ)² + C²: invalid vectors, valid ones, and a floor.
"""

import warnings
from typing import Any, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from pivuq_steps.errors import DoubtfulResult, InputError
from pivuq_steps.labels import displacement_uncertainty, labelled, require_choice
from pivuq_steps.uncertainty.snr_metrics import Correlation, Metric

COEFFICIENTS = ("M", "N", "S", "A", "B", "C")
PERCENTILES = {"low68": 15.75, "high68": 84.25, "low95": 2.5, "high95": 97.5}
CURVES = (*PERCENTILES, "rms")
LEAST = {"ppr": 1.0, "prmsr": 4.0, "pce": 1.0, "entropy": 0.0, "mutual_information": 0.0}
"""N, the smallest value that each metric's φ can take."""

_BINS = 40
_FEWEST_PER_BIN = 100
_FEWEST_SAMPLES = 3 * _FEWEST_PER_BIN

# Tables 1 to 3 as (M, S, A, B, C) for the upper and lower limit at 68.5 %, then for those at 95 %.
_TABLES: dict[tuple[str, str], list[tuple[float, ...]]] = {
    ("standard", "ppr"): [
        (10.59, 0.1925, 0.6888, 0.846, 0),
        (0.278, 0.1927, 0.1043, 0.6786, 0),
        (23.69, 0.2753, 4.112, 1.357, 0),
        (0.06816, 0.2446, 0.03619, 0.6342, 0),
    ],
    ("phase", "ppr"): [
        (25.11, 0.2874, 0.4583, 0.5696, 0),
        (0.09828, 0.2258, 0.09359, 0.5597, 0),
        (28.33, 0.7188, 2.32, 0.8399, 0),
        (0.03258, 0.2406, 0.0359, 0.5681, 0),
    ],
    ("standard", "prmsr"): [
        (30.81, 9.806, 2.494, 0.4498, 0),
        (0.304, 13.04, 0.2928, 0.3712, 0),
        (30.5, 17.8, 41.98, 0.7634, 0),
        (0.05974, 18.45, 0.09639, 0.3516, 0),
    ],
    ("phase", "prmsr"): [
        (29.93, 32.49, 0.7614, 0.2369, 0),
        (0.5268, 13.23, 0.2461, 0.297, 0),
        (27.45, 76.7, 8.852, 0.4312, 0),
        (0.09569, 17.92, 0.09377, 0.3006, 0),
    ],
    ("standard", "pce"): [
        (23.04, 7.565, 1.639, 0.3989, 0),
        (6.027, 2.965, 1.108, 0.7855, 0.0279),
        (30.74, 11.42, 29.08, 0.7533, 0),
        (0.2045, 0.5224, 0.5224, 0.8713, 0),
    ],
    ("phase", "pce"): [
        (30.28, 23.79, 0.6188, 0.2203, 0),
        (37.77, 3.837, 0.7006, 0.5618, 0.02047),
        (29.38, 47.76, 4.204, 0.3569, 0),
        (0.1044, 14.29, 0.09491, 0.3268, 0),
    ],
    ("standard", "entropy"): [
        (0.2739, 3.076, 5.527, -11.59, 0),
        (0.05352, 3.188, 0.02148, -12.25, 0),
        (1.757, 3.056, 14.7, -7.985, 0.1407),
        (0.02047, 3.063, 0.05605, -13.41, 0.001905),
    ],
    ("phase", "entropy"): [
        (307, 0.3834, 0.1982, -0.1566, 0),
        (0.1039, 1.258, 0.01667, -13.92, 0.02452),
        (118.3, 0.5364, 0.8363, -0.3523, 0),
        (2.181, 0.2975, 0.03248, -1.528, 0.008889),
    ],
    ("standard", "mutual_information"): [
        (65.69, 0.9197, 1.101, 1.073, 0.0980),
        (0.3874, 1.048, 0.1525, 0.7294, 0.0164),
        (63.51, 1.397, 11.14, 1.68, 0.1635),
        (0.2686, 0.6758, 0.0681, 0.9268, 0.0094),
    ],
    ("phase", "mutual_information"): [
        (0.3367, 3.575, 0.1289, 0.4222, 0.0662),
        (0.0012, 0.0067, 0.0479, 0.3252, 0),
        (11.75, 1.294, 1.248, 0.8526, 0),
        (0.0003, 0.0020, 0.0163, 0.2698, 0),
    ],
}


def published_snr_model(metric: Metric = "ppr", correlation: Correlation = "standard") -> xr.DataArray:
    """The coefficients of Tables 1 to 3. They give no rms, so the upper 68.5 % limit stands in for it."""
    require_choice("metric", metric, *get_args(Metric))
    require_choice("correlation", correlation, *get_args(Correlation))
    if metric == "entropy":
        _doubt(
            "the published entropy coefficients have a negative B, so their bounds do not fall as the signal improves"
        )
    if (correlation, metric) == ("standard", "pce"):
        _doubt("the published lower 95 % bound for PCE gives 0.5224 as both S and A, which looks like a misprint")
    high68, low68, high95, low95 = np.insert(_TABLES[correlation, metric], 1, LEAST[metric], axis=1)
    return _model([low68, high68, low95, high95, high68], metric)


def snr_bounds(values: xr.DataArray, model: xr.DataArray) -> xr.Dataset:
    """Bounds on the error's magnitude, and `sigma_dx`, `sigma_dy`, from the `values` of the model's metric."""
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
    return xr.Dataset(bounds | displacement_uncertainty(sigma, sigma))


def fit_snr_model(values: ArrayLike, magnitude: ArrayLike, metric: Metric = "ppr") -> xr.DataArray:
    """Fit the model to the `values` of a metric and errors of known `magnitude` (section 4.6).

    The samples are sorted into 40 bins of equal count, or fewer if there would be under 100 in each.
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

    limits = ([0, 0.02, 1e-3, 0, 0], [10 * level.max() / typical + 2, 1, 10, 6, 10])
    return coefficients(least_squares(misfit, [1, 0.3, 0.9, 0.5, 0.3], bounds=limits, ftol=1e-4, max_nfev=60).x)
