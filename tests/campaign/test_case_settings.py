"""A case's own evaluation, and its uncertain scale and dt."""

import pytest

from pivuq_steps import InputError
from pivuq_steps.campaign.model import Campaign
from pivuq_steps.campaign.sheet import read_sheet
from pivuq_steps.settings.base import validated


def campaign(case, **more):
    return validated(Campaign, {"cases": {"a": {"images": "a", **case}}, **more}, "c.yaml")


@pytest.mark.parametrize(
    ("written", "sigma"),
    [
        ({"scale": {"value": "0.05 mm", "sigma": "0.5 um"}}, 5e-7),
        ({"Scale": {"value": 5e-5, "half_width": "0.003 mm/px"}}, 3e-6 / 3**0.5),
        ({"scale": {"value": "50 um"}}, 0),
        ({"scale": "50 um", "sigma_scale": "1 um"}, 1e-6),
    ],
)
def test_a_scale_takes_the_forms_of_a_quantity(written, sigma):
    case = campaign(written).cases["a"]
    assert (case.scale, case.sigma_scale) == pytest.approx((5e-5, sigma))


@pytest.mark.parametrize(
    ("written", "advice"),
    [
        ({"dt": {"value": "10 us", "sigma": 0.1}}, r'uncertainty of "dt" is 0.1 in SI units.*Give each with its unit'),
        ({"dt": {"value": 1, "sigm": 0.1}}, r'cases.a: dt: unknown key "sigm". Did you mean "sigma"'),
        ({"dt": {"value": 1, "sigma": 0.1}, "sigma_dt": 0.1}, "given twice"),
        ({"sigma_scale": "1 um"}, '"scale" is not given'),
        ({"evaluation": {"windows": [64, [32, 4]]}}, r"cases.a.evaluation.windows: .* from 8 to 1024.*not \[32, 4\]"),
        ({"evaluation": {"windows": [[128, 8]]}}, "at most 8 times the other"),
        ({"evaluation": {"windows": "automatic"}}, "or auto"),
        ({"evaluation": {"window": 32}}, 'Did you mean "windows"'),
    ],
)
def test_mistakes_are_named(written, advice):
    with pytest.raises(InputError, match=advice):
        campaign(written)


def test_a_case_overrides_single_keys_and_auto_chooses_only_what_is_not_given():
    own = campaign({"evaluation": {"windows": "Auto"}}, evaluation={"windows": 48, "overlap": 0.75}).evaluation_of("a")
    assert own.arguments() == {"windows": "auto", "overlap": 0.75, "outlier_threshold": 2}
    assert campaign({}).evaluation_of("a").arguments()["windows"] == [64, 32, 32]


def test_groups_tie_their_cases_to_one_grid():
    cases = {name: {"images": "a", "dt": dt} for dt, name in enumerate("abcdef", 1)}
    groups = {"one": {"cases": list("abc")}, "two": {"cases": list("cde")}}
    tied = validated(Campaign, {"cases": cases, "multi_dt": groups}, "c")
    assert (tied.sharing_a_grid("a"), tied.sharing_a_grid("f")) == (list("abcde"), ["f"])
    cases["b"]["evaluation"] = {"windows": "auto"}
    with pytest.raises(InputError, match=r'multi_dt.one: cases "a" and "b" differ in their last window'):
        validated(Campaign, {"cases": cases, "multi_dt": groups}, "c")


def test_a_sample_sheet_has_columns_for_both(tmp_path):
    (tmp_path / "s.csv").write_text(
        "case;images;dt [us];sigma_dt [ns];evaluation.windows\na;a;10;5,5;64, 16\nb;b;9;;auto\n"
    )
    cases = validated(Campaign, {"cases": read_sheet(tmp_path / "s.csv")}, "c").cases
    assert (cases["a"].sigma_dt, cases["a"].evaluation.windows, cases["b"].evaluation.windows) == (
        5.5e-9,
        [64, 16],
        "auto",
    )
