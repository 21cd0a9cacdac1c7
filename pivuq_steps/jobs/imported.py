"""The import of one batch of vectors."""

import xarray as xr

from pivuq_steps.datasets.labels import pair_coordinate
from pivuq_steps.io.frames import Frame
from pivuq_steps.io.vectors import load_fields
from pivuq_steps.jobs.digests import write_digests
from pivuq_steps.jobs.images import mask_in
from pivuq_steps.jobs.job import Job


def run(job: Job) -> None:
    job.write(vectors_of(job))
    write_digests(job, _places(job))


def _places(job: Job) -> list[Frame]:
    files = job.files("tables")
    return [Frame(files[index], page) for index, page in job.params["layout"]["fields"]]


def vectors_of(job: Job) -> xr.Dataset:
    layout, places = job.params["layout"], _places(job)
    template = Frame(job.files("grid")[0], places[0].page and 0)

    def load(places: list[Frame | None]) -> xr.Dataset:
        return load_fields(places, template, tuple(layout["shape"]) or None, mask_in(job), **job.settings)

    vectors = load(job.readable(places, lambda place: load([place]).compute()))
    return vectors.assign_coords(pair_coordinate(layout["first"], len(places)))
