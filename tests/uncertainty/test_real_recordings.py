from importlib.resources import files

import numpy as np
import pytest

import pivuq_steps as steps
from benchmarks.peers import openpiv_vectors
from tests.helpers import with_uncertainty


def check_against_openpiv(images):
    vectors, uncertainty = with_uncertainty(images)
    theirs = openpiv_vectors(images)
    ours = vectors.compute().interp(x=theirs.x, y=theirs.y)
    assert np.nanmedian(np.hypot(ours.dx - theirs.dx, ours.dy - theirs.dy)) < 0.1
    sigma = uncertainty.sigma_dx.compute()
    assert sigma.notnull().mean() > 0.9
    assert 0.005 < sigma.min() < sigma.median() < 0.15
    assert sigma.max() < 1
    return sigma


def test_a_pair_that_ships_with_openpiv():
    check_against_openpiv(steps.read_images(str(files("openpiv") / "data/test1/*.bmp")))


def test_turbulent_jet_is_least_certain_in_the_jet(sample_data):
    sigma = check_against_openpiv(steps.read_images(sample_data / "turbulent-jet"))
    assert sigma.sel(y=slice(400, 600)).median() > 1.5 * sigma.sel(y=slice(0, 150)).median()


def test_the_empty_core_of_the_tip_vortex_is_uncertain_or_flagged(sample_data):
    sigma = check_against_openpiv(steps.read_images(sample_data / "tip-vortex"))
    core = sigma.sel(x=slice(555, 595), y=slice(505, 545))
    assert core.size == pytest.approx(9, abs=3)
    assert (core.isnull() | (core > 2 * sigma.median())).all()
