"""The calibration step: evaluate a recording's twin, whose truth is known, and see how the methods fare."""

from collections.abc import Sequence

import xarray as xr

from pivuq_steps.calibration.evaluated_twin import evaluated_twin
from pivuq_steps.calibration.trials import calibration_of, trial
from pivuq_steps.displacement.sizes import Window
from pivuq_steps.displacement.windows import Weighting
from pivuq_steps.uncertainty.methods import METHODS


def calibrate(
    images: xr.Dataset,
    *,
    windows: Sequence[Window] = (64, 32, 32),
    overlap: float = 0.5,
    weighting: Weighting = "square",
    outlier_threshold: float = 2.0,
    seed: int = 0,
    cap: float | None = None,
) -> xr.Dataset:
    """Measure up to 12 pairs of `images`, render their twin, and evaluate it with these settings. This is not lazy.

    The result holds the errors' spatial correlation, the refitted SNR model and each method's score. It is all NaN if
    the frames do not correlate.
    """
    twin = evaluated_twin(
        images,
        windows=windows,
        overlap=overlap,
        weighting=weighting,
        outlier_threshold=outlier_threshold,
        seed=seed,
        cap=cap,
    )
    return calibration_of(twin, [trial(twin, name) for name in METHODS])
