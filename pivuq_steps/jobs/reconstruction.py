"""The instantaneous fields of a case with views."""

import xarray as xr

from pivuq_steps.jobs.fields import error_correlation, write_fields
from pivuq_steps.jobs.findings import twin_findings
from pivuq_steps.jobs.job import Job
from pivuq_steps.stereo.reconstruction import reconstruct_velocity


def run(job: Job) -> None:
    mapping = job.open_unchunked(job.inputs["mapping"])
    views = {name: job.of_view(index) for index, name in enumerate(mapping.view.values.tolist())}

    def opened(store: str) -> dict[str, xr.Dataset]:
        return {name: view.open_vectors(store) for name, view in views.items() if store in view.inputs}

    displacement = opened("displacement")
    twins = {name: twin for name, view in views.items() if (twin := twin_findings(view)) is not None}
    fields = reconstruct_velocity(
        mapping,
        displacement,
        opened("uncertainty"),
        resolution=opened("resolution") or None,
        calibration=twins or None,
        **{key: job.settings[key] for key in ("dt", "sigma_dt", "component_correlation")},
    )
    left_out = xr.concat([screening.left_out for screening in opened("screening").values()], "view").any("view")
    first = next(iter(views))  # all have the same windows, which decide how neighbours' errors are correlated
    write_fields(job, fields, left_out, error_correlation(views[first], displacement[first]))
