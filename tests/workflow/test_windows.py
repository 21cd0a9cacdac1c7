"""Windows chosen in a run, and evaluations that differ by case."""

import json

import numpy as np
import pytest

from pivuq_steps.scores import rms
from pivuq_steps.synthetic import turbulence, uniform
from pivuq_steps.validation.scenes import errors
from tests.helpers import SHIFT, result, rules_in, run_campaign, write_pairs

EDDIES = turbulence(1, 24, 128, seed=4)
CAMPAIGN = """
cases:
  calm: {images: calm, dt: 1 ms, scale: {value: 0.1 mm, sigma: 0.001 mm}}
  eddies: {images: eddies, evaluation: {overlap: 0.5}}
  oblong: {images: calm, evaluation: {windows: [64, [48, 16]]}}
evaluation: {windows: auto}
uncertainty: {methods: correlation_statistics}
report: true
"""
pytestmark = pytest.mark.xdist_group("windows")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("auto")
    write_pairs(folder / "calm", 2, SHIFT, (192, 192))
    write_pairs(folder / "eddies", 2, EDDIES, (192, 192))
    run_campaign(folder, CAMPAIGN)
    return folder


def test_each_case_gets_its_own_windows_and_the_twin_has_the_same(folder):
    calm, eddies, oblong = (result(folder, case, "displacement") for case in ("calm", "eddies", "oblong"))
    assert eddies.window <= 16 < 32 <= calm.window
    assert np.diff(eddies.x)[0] == eddies.window / 2
    assert rms(errors(eddies, EDDIES)) < 0.15  # 32 px windows leave 0.5 px
    assert (oblong.window, np.diff(oblong.x)[0], np.diff(oblong.y)[0]) == ([48, 16], 24, 8)
    for case, vectors in {"calm": calm, "eddies": eddies}.items():
        assert result(folder, case, "twin/twin").window == vectors.window
        assert json.loads(result(folder, case, "fields").settings)["chosen"]["windows"][-1] == vectors.window


def test_the_report_draws_the_errors_against_the_window_for_fixed_ones_too(folder):
    page = (folder / "results/report.html").read_text("utf-8")
    assert len(list(folder.glob("results/report/cases/*/windows.png"))) == 3
    assert page.count("The windows were chosen by this.") == 2
    assert "windows of 64 and 48 × 16 px" in page


def test_an_uncertain_scale_reaches_the_stores_and_the_budget(folder):
    statistics = result(folder, "calm", "statistics")
    np.testing.assert_allclose(statistics.setup_sigma_mean_u, 0.0023, rtol=0.01)
    assert json.loads(statistics.budget)["shares"]["mean"]["setup"] > 0.9
    for store in (statistics, result(folder, "calm", "fields")):
        sigmas = [name for name in store if name.startswith("sigma_") and "n_eff" not in name]
        assert [name for name in sigmas if store[f"total_{name}"].count() < store[name].count()] == []


def test_the_choice_is_not_made_again_for_other_settings_and_a_group_shares_one(folder):
    def planned(text):
        done = run_campaign(folder, text, "-n")
        return done.stdout + done.stderr

    rules = rules_in(planned(CAMPAIGN.replace("overlap: 0.5", "overlap: 0.25")))
    assert ("displacement" in rules, "windows" in rules) == (True, False)
    rules = rules_in(planned(CAMPAIGN.replace("correlation_statistics", "correlation_statistics, resolution: false")))
    assert {"fields", "statistics"} < rules
    assert not rules & {"resolution", "displacement", "correlation_statistics"}


def test_a_group_shares_a_grid(tmp_path):
    for name, flow in {"a": uniform(1, 0), "b": EDDIES, "c": uniform(20, 0)}.items():
        write_pairs(tmp_path / name, 1, flow, (192, 192))
    cases = ", ".join(f"{name}: {{images: {name}, dt: {dt}}}" for dt, name in enumerate("abc", 1))
    text = f"cases: {{{cases}}}\nmulti_dt: {{g: {{cases: [a, b, c]}}}}\nevaluation: {{windows: auto}}"
    run_campaign(tmp_path, text, *(f"cases/{name}/displacement.zarr" for name in "abc"))
    a, b, c = (result(tmp_path, name, "displacement") for name in "abc")
    assert a.x.values.tolist() == b.x.values.tolist() == c.x.values.tolist()
    assert c.dx.median() == pytest.approx(20, abs=0.02)
