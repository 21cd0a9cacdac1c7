"""The light sheet of a case with views, and how the cameras' pixels lie on it."""

from pathlib import Path

import xarray as xr

from pivuq_steps.io.images import load_pairs
from pivuq_steps.io.masks import Mask
from pivuq_steps.io.stores import open_store
from pivuq_steps.jobs.images import images_of
from pivuq_steps.jobs.job import Job
from pivuq_steps.stereo.mapping import map_views


def run(job: Job) -> None:
    settings = job.settings
    names, sheet, region = (settings.pop(key) for key in ("cameras", "sheet", "region"))
    views = {name: job.of_view(index) for index, name in enumerate(names)}
    mapping = map_views(
        {name: open_store(Path(view.inputs["camera"])).load() for name, view in views.items()},
        {name: images_of(view) if len(views) == 2 else _unread(view) for name, view in views.items()},
        sheet=(sheet["z"], sheet["tilt_x"], sheet["tilt_y"]),
        sigma_sheet=(sheet["sigma_z"], sheet["sigma_tilt"], sheet["sigma_tilt"]),
        **region,
        **settings,
    )
    job.write(mapping)


def _unread(view: Job) -> xr.Dataset:
    """A blank pair of the view's size."""
    return load_pairs([None], tuple(view.params["layout"]["shape"]), mask=Mask())
