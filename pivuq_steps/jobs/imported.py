"""The import of one batch of vectors."""

import xarray as xr

from pivuq_steps.io.frames import Frame
from pivuq_steps.io.vectors import load_fields
from pivuq_steps.jobs.images import mask_in
from pivuq_steps.jobs.job import Job
from pivuq_steps.labels import pair_coordinate


def run(job: Job) -> None:
    job.write(vectors_of(job))


def vectors_of(job: Job) -> xr.Dataset:
    layout, files = job.params["layout"], job.paths("tables")
    places = [Frame(files[index], page) for index, page in layout["fields"]]
    template = Frame(job.paths("grid")[0], places[0].page and 0)
    vectors = load_fields(places, template, tuple(layout["shape"]) or None, mask_in(job), **job.settings)
    return vectors.assign_coords(pair_coordinate(layout["first"], len(places)))
