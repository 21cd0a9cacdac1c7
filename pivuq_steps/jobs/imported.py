"""The import of one batch of vector tables."""

from pivuq_steps.io.vectors import read_vectors
from pivuq_steps.jobs.job import Job
from pivuq_steps.labels import pair_coordinate


def run(job: Job) -> None:
    layout, tables = job.params["layout"], job.paths("tables")
    shape = tuple(layout["shape"]) or None
    vectors = read_vectors(tables, image_shape=shape, mask=job.path("mask"), grid_from=job.path("grid"), **job.settings)
    job.write(vectors.assign_coords(pair_coordinate(layout["first"], len(tables))))
