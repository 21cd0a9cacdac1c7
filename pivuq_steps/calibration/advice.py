"""What a user should do about a case's diagnostics and calibration."""

import xarray as xr

from pivuq_steps.calibration.diagnostics import UNRESOLVED


def advice(
    diagnostics: xr.Dataset, calibration: xr.Dataset | None, *, imported: bool, method: str, form: str | None
) -> list[str]:
    """One sentence of cause and one of remedy for each finding. `method` and `form` made the propagated sigmas."""
    messages = []
    if (degree := float(diagnostics.peak_locking)) > 0.3:
        messages.append(
            f"displacements cluster at whole pixels (peak locking {degree:.2f}, where 0 is none and 1 is total), "
            "a bias that the error bars leave out. Defocus slightly, or record at several dt."
        )
    if (share := float(diagnostics.saturation)) > 0.01:
        messages.append(
            f"{share:.1%} of the pixels are saturated, which blunts the particle images. Lower the light or the gain, "
            "or mask the reflections."
        )
    if (share := float(diagnostics.outlier_share)) > 0.05:
        messages.append(
            f"{share:.0%} of the vectors were outliers; they have no error bars and are left out of the statistics. "
            "Use larger windows, mask unseeded regions or subtract the background."
        )
    if (share := float(diagnostics.no_sigma_share)) > 0.2 and method != "imported":
        messages.append(
            f"{share:.0%} of the measured vectors have no error bars, because their windows hold too little signal or "
            "the vectors miss the correlation peak. Use larger windows, or subtract the background."
        )
    if (share := float(diagnostics.unresolved_share)) > 0.2:
        messages.append(
            f"in {share:.0%} of the field the flow varies on scales that the windows do not resolve, so the error bars "
            f"are too small where `unresolved` exceeds {UNRESOLVED} in diagnostics.zarr. Use a smaller last window."
        )
    return messages + ([] if calibration is None else _from_twin(calibration, imported, method, form))


def _from_twin(calibration: xr.Dataset, imported: bool, method: str, form: str | None) -> list[str]:
    messages = []
    if (diameter := float(calibration.particle_diameter)) < 1.5:
        messages.append(
            f"the particle images are only {diameter:.1f} px across, so expect peak locking, which the error bars "
            "leave out. Defocus until they are 2 to 3 px."
        )
    if (jitter := float(calibration.jitter)) > 0.1:
        messages.append(
            f"particles within a window move apart by {jitter:.2f} px. If that is not Brownian motion, it is eddies "
            "smaller than the window, which the error bars leave out. Use a smaller last window."
        )
    if (ratio := float(calibration.mismatch_ratio)) > 1.4 or ratio < 0.7:
        messages.append(
            f"the frames differ {ratio:.1f} times as much as those of their twin, so only correlation_statistics "
            "can be trusted here. Mask unseeded regions and reflections, or subtract the background."
        )
    if imported:
        messages.append(
            "the vectors are imported, so the twin describes the images but not the program that evaluated them. "
            "Only correlation_statistics includes that program's own errors, and their correlation is modelled."
        )
    elif (ratio := float(calibration.rms_ratio.sel(estimator=method, form=form))) > 1.25 or ratio < 0.8:
        messages.append(
            f"on the twin, the sigmas of {method} ({form} form) are {ratio:.2f} times the true errors. "
            "Propagate a method whose rms_ratio in calibration.zarr is nearer 1."
        )
    return messages
