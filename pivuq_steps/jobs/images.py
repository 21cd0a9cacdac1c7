"""The images of the jobs that read recordings."""

import xarray as xr

from pivuq_steps.displacement.background import without_background
from pivuq_steps.io.frames import Frame, read_frame
from pivuq_steps.io.images import load_pairs
from pivuq_steps.io.pairing import Pair
from pivuq_steps.jobs.job import Job


def pairs_of(job: Job) -> list[Pair]:
    files = job.paths("images")
    return [
        (Frame(files[a], page_a), Frame(files[b], page_b)) for (a, page_a), (b, page_b) in job.params["layout"]["pairs"]
    ]


def images_of(job: Job) -> xr.Dataset:
    """The job's pairs, masked and without their background."""
    layout = job.params["layout"]
    shape = tuple(layout["shape"])
    images = load_pairs(pairs_of(job), shape, mask=job.path("mask"), first=layout["first"])
    if "background" in job.inputs:
        level = job.open("background").image
    elif path := job.path("background_image"):
        level = xr.DataArray(read_frame(Frame(path), shape), dims=("row", "column"))
    else:
        return images
    return without_background(images, level)
