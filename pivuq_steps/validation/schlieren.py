"""BOS measurements of known fields."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from pivuq_steps.bos.steps import reconstruct_density
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.displacement.steps import dewarp, evaluate
from pivuq_steps.resolution.steps import resolution_error
from pivuq_steps.synthetic.flows import Flow
from pivuq_steps.synthetic.particles import Scene
from pivuq_steps.synthetic.schlieren import Blob, traced_pair
from pivuq_steps.uncertainty.methods.correlation_statistics import correlation_statistics
from pivuq_steps.validation.scenes import recording

PAPERS_FIELD = Blob(excess=1.000271373e-4, width=100, centre=(299.5, 299.5), thickness=0.01)
"""Eq. 8 of Moumen et al. (2022), in their 600 px images."""
PAPERS_SETUP = PAPERS_FIELD.setup(
    scale={"value": 4e-5, "sigma": 8e-7},
    camera_to_background={"value": 1.0, "half_width": 5e-4},
    object_to_background={"value": 0.5, "half_width": 5e-4},
    thickness={"value": 0.01, "half_width": 5e-4},
    n0={"value": PAPERS_FIELD.n0, "sigma": 1e-6},
    reference_edges=["left", "right"],
)
"""With the uncertainties of their Table 1 and section 5."""


def pattern(size: int, diameter: float = 3, noise: float = 0.01) -> Scene:
    """Printed dots, 0.1 per px. `noise` is a share of full scale, which is 2.5 times a dot's peak."""
    counts = 2500 * noise
    return Scene(
        shape=(size, size), sheet="uniform", seeding=0.1, diameter=diameter, read_noise=counts, offset=4 * counts
    )


def measured_density(
    blob: Blob,
    size: int,
    seeds: Iterable[int],
    setup: dict[str, Any],
    overlap: float = 0.5,
    *,
    exact_edges: bool = False,
) -> xr.Dataset:
    """From one recording per seed of the default `pattern`.

    With `exact_edges` the reference edges take their true n, as in the paper, whose field has not died out there.
    """
    images = recording(blob.flow, pattern(size), seeds)
    vectors = evaluate(images, overlap=overlap)
    sigma = correlation_statistics(dewarp(images, vectors), vectors)
    edges = blob.index(vectors.x - blob.centre[0], vectors.y - blob.centre[1]) if exact_edges else None
    return reconstruct_density(vectors, sigma, setup, edge_excess=edges).compute()


def traced_vectors(
    deflection: Flow, scene: Scene, seeds: Iterable[int], window: int = 32, overlap: float = 0.5
) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    """The vectors of one ray-traced recording per seed, their sigmas, and what their windows miss."""
    images = pairs_dataset(np.array([traced_pair(deflection, scene, seed=seed) for seed in seeds]))
    vectors = evaluate(images, windows=(2 * window, window, window), overlap=overlap).compute()
    sigma = correlation_statistics(dewarp(images, vectors), vectors).compute()
    return vectors, sigma, resolution_error(images, vectors, sigma).compute()


def true_index(blob: Blob, result: xr.Dataset) -> xr.DataArray:
    """n on the grid of `result`, for a blob in the middle of the image."""
    x, across = (result[dim] / blob.object_scale for dim in ("x", "r" if "r" in result.dims else "y"))
    return blob.n0 + blob.index(x - blob.centre[0], across if "r" in result.dims else across - blob.centre[1])
