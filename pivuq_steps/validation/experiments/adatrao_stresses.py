"""Reynolds stresses under peak locking (Adatrao et al. 2021, figs. 2 and 3)."""

import numpy as np
import xarray as xr
from scipy.optimize import lsq_linear

from pivuq_steps.multi_dt.steps import correct_peak_locking
from pivuq_steps.propagation.statistics import statistics
from pivuq_steps.synthetic.locking import locked
from pivuq_steps.uncertainty.per_vector import FORMS
from pivuq_steps.validation.locked_flows import FLOWS, SCALE, locked_fields
from pivuq_steps.validation.numbers import numbers

_MICROSECONDS = np.arange(10, 31)


def measure(*, seed: int, samples: int, points: int) -> xr.Dataset:
    """Each flow is recorded twice per point, as u and as v, with `samples` pairs at each Δt."""
    terms, measured, corrected, curve = zip(
        *(_recorded(mean, rms, seed + index, samples, points) for index, (mean, rms) in enumerate(FLOWS.values())),
        strict=True,
    )
    variance, covariance = np.moveaxis(terms, -1, 0)
    stress, sigma = np.moveaxis(corrected, 2, 0)
    unit = "m^2/s^2"
    return numbers(
        form=("form", FORMS, "form of the method", "1"),
        flow=("flow", list(FLOWS), "turbulence intensity", "1"),
        separation=("separation", _MICROSECONDS, "pulse separation", "us"),
        truth=("flow", [rms**2 for _, rms in FLOWS.values()], "true stress", unit),
        variance=("flow separation", variance, "variance of the velocity's error", unit),
        covariance=("flow separation", covariance, "twice the covariance of the velocity and its error", unit),
        measured=("flow separation repeat", measured, "measured stress", unit),
        regression=("flow separation", curve, "eq. 22, fitted to the first repeat", unit),
        corrected=("flow form repeat", stress, "corrected stress", unit),
        sigma=("flow form repeat", sigma, "standard uncertainty of the corrected stress", unit),
    )


def _recorded(mean: float, rms: float, seed: int, samples: int, points: int) -> tuple[np.ndarray, ...]:
    """Eq. 16's two error terms, the measured stresses, each form's corrected ones with sigmas, and one regression."""
    times, terms = _MICROSECONDS * 1e-6, []

    def camera(true: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        seen = locked(true, rng)
        (_, covariance), (_, variance) = np.cov(true.ravel(), (seen - true).ravel())
        terms.append([variance, 2 * covariance])
        return seen

    fields = locked_fields(np.full(points, mean), rms, seed=seed, samples=samples, times=tuple(times), measure=camera)
    together = statistics(xr.concat(fields.values(), "recording")).compute()
    known = {dt: together.isel(recording=index) for index, dt in enumerate(fields)}
    results = [correct_peak_locking(fields, scale=SCALE, statistics=known, form=form) for form in FORMS]

    def both(result: xr.Dataset, prefix: str) -> np.ndarray:
        return np.concatenate([result[f"{prefix}R_uu"], result[f"{prefix}R_vv"]], axis=-1)

    corrected = np.array([[both(result, ""), both(result, "sigma_")] for result in results])
    curve = _regression(np.array([part.u[:, 0] * dt / SCALE for dt, part in fields.items()]))
    squared = (SCALE / times) ** 2
    return np.array(terms) * squared[:, None], both(results[0], "measured_"), corrected, curve * squared


def _regression(displacement: np.ndarray) -> np.ndarray:
    """The variance in px² that eqs. 22 to 25 fit to one point's (Δt, sample). The step keeps only the first term."""
    dt, phase = _MICROSECONDS / _MICROSECONDS.mean(), 2 * np.pi * displacement
    design = np.transpose([dt**0, dt**-2, np.sin(phase).var(1, ddof=1) / dt**2, np.cos(phase.mean(1)) / dt])
    fit = lsq_linear(design, displacement.var(1, ddof=1) / dt**2, ([0, 0, 0, -np.inf], np.inf), method="bvls")
    return design @ fit.x * dt**2
