"""Mutual information against the particles that both frames share (Xue 2014, fig. 19)."""

import numpy as np
import xarray as xr

from pivuq_steps.displacement.steps import dewarp, evaluate
from pivuq_steps.synthetic.flows import superposed, turbulence, uniform
from pivuq_steps.synthetic.particles import Scene
from pivuq_steps.uncertainty.methods.snr import snr
from pivuq_steps.validation.numbers import numbers, seeds
from pivuq_steps.validation.scenes import matched_count, recording

_PER_WINDOW = (15, 30, 45, 60, 75, 90)  # about the 60 of the paper's example


def measure(*, seed: int, side: int) -> xr.Dataset:
    """One pair of `side` px per seeding, with the example's 2.9 px particles, of which 4 in 60 leave the sheet."""
    found = []
    for particles, own in zip(_PER_WINDOW, seeds(np.random.default_rng(seed), len(_PER_WINDOW)), strict=True):
        flow = superposed(uniform(3, 0), turbulence(1, 128, 512, seed=own))
        scene = Scene(shape=(side, side), seeding=particles / 32**2, diameter=2.9, out_of_plane=4 / 60)
        images = recording(flow, scene, [own])
        vectors = evaluate(images)
        information = snr(dewarp(images, vectors), vectors, form="paper").mutual_information.values[0]
        found.append(np.array([matched_count(flow, scene, own, vectors), information])[:, 1:-1, 1:-1].reshape(2, -1))
    count, information = np.stack(found, axis=1)
    return numbers(
        seeding=("seeding", _PER_WINDOW, "particles in a 32 px window", "1"),
        matched=("seeding vector", count, "matched particles, weighted by their intensities", "1"),
        information=("seeding vector", information, "mutual information", "1"),
    )
