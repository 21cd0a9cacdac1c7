"""A processor gets kernels of one width, so the other is tested by making it believe that it has other registers."""

import subprocess
import sys

import numpy as np
import pytest

from pivuq_steps.compiled.lanes import LANES
from pivuq_steps.displacement.passes import evaluate_pair, pass_grids
from pivuq_steps.stereo.resampling import resampled
from pivuq_steps.synthetic import Scene, render_pair, turbulence
from tests.helpers import ROOT

OTHER_WIDTH = """
import sys
import numpy as np
from pivuq_steps.compiled import cache
features = cache.processor_features()
cache.processor_features = lambda: features.replace("+avx512f", "") if "+avx512f" in features else "+avx512f"
from tests.compiled.test_lanes import LANES, results
np.savez(sys.argv[1], lanes=LANES, **results())
"""


def results():
    pair = render_pair(turbulence(1, 30, 128, seed=1), Scene(shape=(131, 157)), seed=2).astype(np.float32)
    pair[:, 40:60, 50:75] = np.nan
    field, flag = evaluate_pair(pair, pass_grids(pair.shape[1:], (48, 16, 16), 0.75, "gaussian"), 2.0)
    places = np.random.default_rng(0).uniform(0, 140, (2, 21, 23))
    return {"field": field, "flag": flag, "mapped": resampled(pair, places) / np.nanmax(pair)}


@pytest.mark.slow
def test_eight_lanes_and_sixteen_give_the_same_results(tmp_path):
    subprocess.run([sys.executable, "-c", OTHER_WIDTH, tmp_path / "other.npz"], cwd=ROOT, check=True)
    with np.load(tmp_path / "other.npz") as other:
        assert {int(other["lanes"]), LANES} == {8, 16}
        for name, own in results().items():
            assert np.isfinite(own).mean() > 0.5
            np.testing.assert_allclose(other[name], own, atol=1e-3)
