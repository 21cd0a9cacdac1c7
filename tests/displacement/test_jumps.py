import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from pivuq_steps.displacement import jumps
from pivuq_steps.displacement.jumps import block_means, find_jumps, find_step
from pivuq_steps.synthetic import uniform
from tests.helpers import exact_vectors

PATTERN = 1 + np.linspace(0, 2, 72)


def series(speeds, turbulence=0.0, memory=0, seed=0):
    rng = np.random.default_rng(seed)
    eddies = rng.standard_normal((len(speeds), 72))
    if memory:
        eddies = gaussian_filter1d(eddies, memory, axis=0)
    return np.outer(speeds, PATTERN) + turbulence * eddies / eddies.std() + 0.02 * rng.standard_normal(eddies.shape)


def found(means, sequence=True):
    return [(jump.pair, round(jump.factor), jump.certain) for jump in find_jumps(means, sequence=sequence)]


@pytest.mark.parametrize(("mean", "turbulence"), [(1, 0), (1, 0.4), (0, 2)])
def test_lost_repeated_and_swapped_frames(monkeypatch, mean, turbulence):
    monkeypatch.setattr(jumps, "_SLAB", 16)
    factors = {7: 2, 16: 0, 31: 2, 32: -1, 33: 2, 50: 3}
    means = series(np.full(60, mean), turbulence, memory=8)
    means[list(factors)] *= np.array(list(factors.values()))[:, None]
    means[40] = np.nan
    assert [jump[:2] for jump in found(means)] == list(factors.items())
    assert turbulence == 2 or all(jump[2] for jump in found(means))


def test_among_double_frames_only_a_reversal_is_certain():
    assert found(series([1, 1, 1, -1, 1, 1, 1, 1, 2, 1, 1, 1]), sequence=False) == [(3, -1, True), (8, 2, False)]


TIME = np.arange(300)
FLOWS = {
    "at rest": 0 * TIME,
    "starting": np.minimum(TIME / 6, 1),
    "switched": 1.0 + (TIME // 10) % 2,
    "heart": 0.5 + 2 * np.exp(-(((TIME % 23.3) - 8) ** 2) / 3),
    **{f"pulsating every {n}": 1 + np.sin(2 * np.pi * TIME / n) for n in (2.7, 4, 7, 20, 90)},
    **{f"reversing every {n}": np.sin(2 * np.pi * TIME / n) for n in (3, 4, 9, 40, 150)},
    **{f"gusts of {s}": 1 + s * np.random.default_rng(1).standard_normal(3000) for s in (0.1, 0.2, 0.3, 1)},
}


@pytest.mark.parametrize("name", FLOWS)
@pytest.mark.parametrize(("turbulence", "memory"), [(0, 0), (0.5, 0), (2, 0), (2, 3)])
def test_no_flow_raises_an_alarm(name, turbulence, memory):
    means = series(FLOWS[name], turbulence, memory)
    assert (found(means), found(means, sequence=False), find_step(means)) == ([], [], None)


def test_a_lost_frame_shifts_all_later_double_frames():
    step = find_step(series([1] * 9 + [4] * 6, 0.1))
    assert (step.pair, step.factor) == (9, pytest.approx(4, abs=0.1))


def test_block_means_take_only_measured_vectors():
    vectors = exact_vectors(uniform(2, -1), (160, 240), pairs=2)
    vectors.dx[0, 0, 0], vectors.flag[0, 0, 0], vectors.flag[1] = 50, 1, 2
    means = block_means(vectors.chunk(pair=1))
    assert (set(means[0]), np.isnan(means[1]).all()) == ({2, -1}, True)
