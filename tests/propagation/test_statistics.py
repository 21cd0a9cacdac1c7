import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pivuq_steps as steps
from pivuq_steps.scores import coverage
from pivuq_steps.validation.series import PROCESSES, correlated_fields

WHITE = np.ones(1)


def series(**variables):
    return xr.Dataset({name: (("x", "pair"), np.atleast_2d(values)) for name, values in variables.items()})


def shares(fields, truth):
    found = steps.statistics(fields).compute()
    return {name: coverage(found[name] - value, found[f"sigma_{name}"]) for name, value in truth.items()}


@pytest.mark.parametrize(("noise", "gaps"), [(0.1, 0), (0.6, 0.2)])
@pytest.mark.parametrize("process", PROCESSES)
def test_one_sigma_covers_68_percent_on_correlated_series(process, noise, gaps):
    found = shares(*correlated_fields(PROCESSES[process], length=2000, points=2000, noise=noise, gaps=gaps, seed=7))
    for name in ("t_int_u", "n_eff_u"):  # docs/validation.md states this limit
        assert found.pop(name) == pytest.approx(0.683, abs=0.125)
    assert found == pytest.approx(dict.fromkeys(found, 0.683), abs=0.05)


@pytest.mark.parametrize("length", [10, 30, 200])
def test_short_independent_series_keep_their_count_and_coverage(length):
    fields, truth = correlated_fields(WHITE, length=length, points=3000, noise=0.1, gaps=0, seed=1)
    assert steps.statistics(fields).n_eff_u.mean() > 0.95 * length
    found = shares(fields, {name: truth[name] for name in ("mean_u", "R_uu", "R_uv", "tke")})
    assert found == pytest.approx(dict.fromkeys(found, 0.683), abs=0.05)


@pytest.mark.parametrize(("draw", "variance"), [("laplace", 2), ("uniform", 1 / 12)])
def test_stresses_of_non_gaussian_flows_are_covered(draw, variance):
    u, v = getattr(np.random.default_rng(0), draw)(size=(2, 1500, 1000))
    assert shares(series(u=u, v=v), {"R_uu": variance})["R_uu"] == pytest.approx(0.683, abs=0.05)


def test_long_gaps_leave_the_time_scale_and_the_coverage_alone():
    fields, truth = correlated_fields(PROCESSES["AR(1), ρ = 0.86"], length=3000, points=1000, noise=0, gaps=0, seed=2)
    fields = fields.where(np.arange(3000) % 100 + 0 * fields.u < 60)
    found = steps.statistics(fields, rate=50).compute()
    assert found.t_int_u.mean() == pytest.approx(truth["t_int_u"] / 50, rel=0.08)
    assert coverage(found.mean_u - 1, found.sigma_mean_u) == pytest.approx(0.683, abs=0.05)
    assert found.t_int_u.units == "s"


@given(seed=st.integers(0, 1000), length=st.integers(6, 60), offset=st.floats(-1e3, 1e3))
def test_values_equal_numpys_over_the_measured_vectors(seed, length, offset):
    rng = np.random.default_rng(seed)
    u, v, w = offset + rng.standard_normal((3, length))
    sigma, flag = rng.uniform(0.1, 0.3, length), rng.integers(0, 3, length) * (np.arange(length) > 2)
    fields = series(u=u, v=v, sigma_u=sigma, sigma_v=2 * sigma, flag=flag)
    good = flag == 0
    r, noise = np.cov([u[good], v[good], w[good]]), np.mean(sigma[good] ** 2)
    expected = {
        "n_valid": good.sum(),
        "mean_v": v[good].mean(),
        "R_uu": r[0, 0],
        "R_uv": r[0, 1],
        "R_vv_corrected": r[1, 1] - 4 * noise,
        "R_uv_corrected": r[0, 1] - 0.3 * 2 * noise,
        "tke": 0.75 * (r[0, 0] + r[1, 1]),
        "turbulence_intensity": np.sqrt((r[0, 0] + r[1, 1]) / 2),
    }
    found = steps.statistics(fields, component_correlation=0.3).compute()
    assert {name: found[name].item() for name in expected} == pytest.approx(expected)
    stereo = steps.statistics(fields.assign(series(w=w))).compute()
    assert (stereo.R_ww.item(), stereo.tke.item()) == pytest.approx((r[2, 2], np.trace(r) / 2))


def test_the_paper_form_follows_its_equations():
    fields, _ = correlated_fields(PROCESSES["AR(1), ρ = 0.5"], length=500, points=1, noise=0.5, gaps=0, seed=3)
    found = steps.statistics(fields, form="paper").isel(x=0).compute()
    u = fields.u.values[0] - fields.u.values.mean()
    rho = np.correlate(u, u, "full")[499:] / np.arange(500, 0, -1) / u.var()
    n_eff = 500 / (2 * rho[: np.argmax(rho <= 0)].sum() - 1)
    assert found.n_eff_u == pytest.approx(n_eff)
    assert found.sigma_mean_u == pytest.approx(np.sqrt(found.R_uu / n_eff))
    assert found.sigma_R_uu == pytest.approx(found.R_uu * np.sqrt(2 / n_eff))


def test_what_too_few_samples_cannot_tell_is_nan():
    u = [[np.nan] * 3, [2, np.nan, np.nan], [1, 2, 4]]
    found = steps.statistics(series(u=u, v=u)).compute()
    np.testing.assert_allclose(found.mean_u, [np.nan, 2, 7 / 3])
    for name in ("sigma_mean_u", "R_uu", "sigma_R_uu", "n_eff_u", "tke"):
        assert found[name].notnull().values.tolist() == [False, False, True]
    assert found.R_uu_corrected.isnull().all()  # no sigmas were given
    assert found.sigma_R_uu_corrected.isnull().all()
