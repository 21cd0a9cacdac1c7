import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import pivuq_steps as steps
from pivuq_steps.multi_dt.sine_fit import _model
from pivuq_steps.scores import coverage, rms
from pivuq_steps.synthetic import Scene, uniform
from pivuq_steps.synthetic.locking import locked
from pivuq_steps.validation.locked_flows import PULSE_SEPARATIONS, SCALE, locked_fields
from pivuq_steps.validation.scenes import recording
from tests.helpers import pivuq, with_uncertainty


def corrected(fields, **options):
    return steps.correct_peak_locking(fields, scale=SCALE, **options)


@pytest.mark.parametrize(
    ("speeds", "fluctuation", "limits", "options"),
    [
        ((7, 13), 0.4, (0.15, 0.4), {}),
        ((7, 13), 0.4, (0.15, 0.4), {"memory": 0.8}),
        ((1.5, 6), 3.1, (1, 1), {}),
    ],
)
@pytest.mark.slow
def test_the_papers_flows_are_corrected_with_calibrated_intervals(speeds, fluctuation, limits, options):
    speed = xr.DataArray(np.linspace(*speeds, 1200), dims="x")
    found = corrected(locked_fields(speed.values, fluctuation, seed=5, samples=600, **options), confidence=0.95)
    for name, truth in {"mean_u": speed, "mean_v": -speed, "R_uu": fluctuation**2, "R_vv": fluctuation**2}.items():
        error = found[name] - truth
        assert rms(error) < limits[name[0] == "R"] * rms(found[f"measured_{name}"] - truth)
        assert 0.6 < coverage(error, found[f"sigma_{name}"]) < 0.8
        assert ((found[f"{name}_low"] < truth) & (found[f"{name}_high"] > truth)).mean() > 0.9
    assert 0.6 < coverage(found.measured_mean_u - speed, found.sigma_measured_mean_u) < 0.8
    assert 0.9 < coverage(found.measured_mean_u - speed, found.total_mean_u) < 0.99
    inside = (found.measured_R_uu_low < fluctuation**2) & (found.measured_R_uu_high > fluctuation**2)
    assert 0.9 < inside.mean() < 0.995


@given(st.tuples(st.floats(-4, 4), st.floats(0, 0.2), st.floats(-0.25, 0.25)))
def test_the_model_matches_monte_carlo_and_its_own_derivatives(values):
    p, dt = np.array([[*values, 0.05**2, 0]]), np.array([0.7, 1.3])
    model = _model(p, dt)[0]
    rng = np.random.default_rng(0)
    draws = locked(dt * rng.normal(values[0], np.sqrt(values[1]), (200_000, 1)), rng, values[2])
    np.testing.assert_allclose(model[0], [*draws.mean(axis=0), *draws.var(axis=0)], atol=0.005)
    p[0, 4] = 0.01
    slopes = (_model(p + 1e-6 * np.eye(5), dt)[0] - _model(p - 1e-6 * np.eye(5), dt)[0]) / 2e-6
    np.testing.assert_allclose(_model(p, dt)[1][0], slopes.T, atol=1e-5)


def test_the_paper_form_equals_a_plain_reading_of_its_equations():
    fields = locked_fields(np.linspace(7, 13, 12), 0.4, seed=1, samples=400)
    found = corrected(fields, form="paper", confidence=0.9)
    dt = np.array(PULSE_SEPARATIONS)
    for point in range(12):
        dx = np.array([fields[t].u[:, point] * t / SCALE for t in PULSE_SEPARATIONS])
        mean, stress, here = dx.mean(axis=1), dx.var(axis=1, ddof=1) * (SCALE / dt) ** 2, found.isel(x=point)
        line = np.polyval(np.polyfit(dt, mean, 1), dt)
        systematic = stats.t.ppf(0.95, 7) * np.sqrt(np.sum((mean - line) ** 2) / 7)
        np.testing.assert_allclose(here.displacement_u, line)
        np.testing.assert_allclose(here.systematic_mean_u, systematic * SCALE / dt)
        np.testing.assert_allclose(here.total_mean_u, np.hypot(here.systematic_mean_u, here.random_mean_u))
        assert here.mean_u.item() == pytest.approx(mean.mean() / dt.mean() * SCALE)
        assert (here.mean_u_high - here.mean_u).item() == pytest.approx(systematic / 8**0.5 / dt.mean() * SCALE)

        t = dt / dt.mean()
        design = np.column_stack(
            [t**0, t**-2, np.sin(2 * np.pi * dx).var(axis=1, ddof=1) / t**2, np.cos(2 * np.pi * mean) / t]
        )
        fit = optimize.lsq_linear(design, stress, ([0, 0, 0, -np.inf], np.inf), method="bvls")
        half = stats.t.ppf(0.95, 4) * np.sqrt(2 * fit.cost / 4 * np.linalg.inv(design.T @ design)[0, 0])
        assert (here.R_uu.item(), (here.R_uu_high - here.R_uu).item()) == pytest.approx((fit.x[0], half), abs=1e-6)
        lopsided = here.measured_R_uu_high + here.measured_R_uu_low.where(here.measured_R_uu_low > 0) - 2 * stress
        assert not (lopsided * (stress - fit.x[0]) > 0).any()  # the longer side faces the corrected value


@pytest.mark.parametrize("form", ["calibrated", "paper"])
def test_points_with_too_little_are_flagged_and_never_made_up(form):
    fields = locked_fields(np.array([10.0, 1, 10, 10, 10, 10]), 0.4, seed=0, samples=200)
    for point, kept in {2: 4, 3: 3, 4: 2, 5: 0}.items():
        for dt in PULSE_SEPARATIONS[kept:]:
            fields[dt].u[:, point] = np.nan
    found = corrected(fields, form=form)
    assert found.flag_u.values[[0, 1, 3, 4, 5]].tolist() == [0, 1, 1, 3, 3]
    assert found.mean_u.notnull().values.tolist() == [1, 1, 1, 1, 0, 0]
    assert found.R_uu.notnull().values.tolist() == [1, 1, 1, 0, 0, 0]
    assert found.sigma_R_uu.notnull().values.tolist() == [1, 1, 0, 0, 0, 0]


def test_displacements_that_all_fall_on_one_fraction_are_ill_conditioned():
    times = tuple(5e-6 * np.arange(20, 26))  # whole pixels apart at 10 m/s
    found = corrected(locked_fields(np.array([10.0]), 0.02, seed=0, samples=200, times=times), form="paper")
    assert found.flag_u.item() == 2


def test_single_pairs_give_a_mean_and_no_stress():
    speed = np.linspace(7, 13, 200)
    found = corrected(locked_fields(speed, 0, seed=0, samples=1))
    assert rms(found.mean_u - speed) < 0.2 * rms(found.measured_mean_u - speed)
    assert 0.55 < coverage(found.mean_u - speed, found.sigma_mean_u) < 0.85
    assert found.R_uu.isnull().all()


def test_a_reference_scores_the_intervals():
    speed = np.linspace(7, 13, 400)
    reference = steps.statistics(locked_fields(speed, 0.4, seed=9, times=(1e-3,))[1e-3]).compute()
    found = corrected(locked_fields(speed, 0.4, seed=0, samples=300), reference=reference)
    xr.testing.assert_allclose(found.error_R_vv, found.R_vv - reference.R_vv)
    for name in ("mean_u", "R_uu"):
        assert found[f"coverage_{name}"].item() == pytest.approx(0.68, abs=0.08)
        assert found[f"relative_coverage_index_{name}"].item() == pytest.approx(1, abs=0.15)
        assert found[f"coverage_measured_{name}"].dims == ("dt",)


def test_unusable_groups_are_named():
    fields = locked_fields(np.ones(3), 0.4, seed=0, samples=10)
    with pytest.raises(steps.InputError, match="at least 3 different"):
        corrected({dt: fields[dt] for dt in PULSE_SEPARATIONS[:2]})
    with pytest.raises(steps.InputError, match=r"grids differ: dt = 1\.2e-05 s has 3 in x from 1 to 3"):
        corrected(fields | {PULSE_SEPARATIONS[1]: fields[PULSE_SEPARATIONS[1]].assign_coords(x=[1, 2, 3])})
    with pytest.warns(steps.DoubtfulResult, match="stresses have no uncertainty"):
        corrected({dt: fields[dt] for dt in PULSE_SEPARATIONS[:4]})


@given(speed=st.floats(0.01, 500), scale=st.floats(1e-7, 1e-3), count=st.integers(4, 12))
def test_proposed_dt_span_a_pixel_and_spread_over_it(speed, scale, count):
    pixels = np.array(steps.propose_dt(speed, scale, count=count)) * speed / scale
    assert np.ptp(pixels) > 1
    assert abs(np.exp(2j * np.pi * pixels).mean()) < 0.3


def test_the_command_proposes_dt():
    assert pivuq("propose-dt", "--speed", "10 m/s", "--scale", "0.05 mm").stdout.startswith("dt: 10 us  # 2.00 px\n")
    assert '--speed: "fast"' in pivuq("propose-dt", "--speed", "fast", "--scale", "1").stderr


@pytest.mark.slow
def test_sub_pixel_particles_from_their_images():
    speed, scene, fields = 10.3, Scene(shape=(160, 160), diameter=0.8, peak=6000, seeding=0.08), {}
    for index, dt in enumerate(steps.propose_dt(10, SCALE, count=5)):
        images = recording(uniform(speed * dt / SCALE, 0), scene, range(20 * index, 20 * index + 20))
        fields[dt] = steps.velocity(*with_uncertainty(images), scale=SCALE, dt=dt).compute()
    found = steps.correct_peak_locking(fields, scale=SCALE)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in found.variables.values())
    assert rms(found.mean_u - speed) < 0.3 * rms(found.measured_mean_u - speed)
