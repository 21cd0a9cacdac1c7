"""The example on the page of the Python API, and those in the docstrings, which continue it."""

import contextlib
import doctest

import numpy as np
import pytest
import xarray as xr

from tests.project.docstrings import public_objects
from tests.project.test_docs import blocks

pytestmark = pytest.mark.xdist_group("examples")
PUBLIC = {path: thing for path, thing in public_objects().items() if ">>>" in (thing.__doc__ or "")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("examples")


@pytest.fixture(scope="module")
def names(folder):
    names = {"np": np, "xr": xr} | {thing.__qualname__: thing for thing in public_objects().values()}
    with contextlib.chdir(folder):
        exec(blocks("docs/python.md")[0][1], names)
        exec(next(code for language, code in blocks("docs/stereo.md") if language == "python"), names)
    return names


def test_the_pages_example_finds_its_vortex(names):
    core = 2 * 4 / 80 * 1.25643 / 0.71533 / 1e-4  # a Lamb-Oseen vortex's vorticity at its centre
    assert names["spin"].vorticity.max().item() == pytest.approx(core, rel=0.06)


@pytest.mark.parametrize("path", PUBLIC)
def test_a_docstrings_example_prints_what_it_shows(path, names, folder):
    example = doctest.DocTestParser().get_doctest(PUBLIC[path].__doc__, names, path, None, None)
    with contextlib.chdir(folder):
        assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed
