import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pivuq_steps import InputError
from pivuq_steps.campaign.layouts import image_layout
from pivuq_steps.campaign.loading import read_settings
from pivuq_steps.campaign.model import Campaign
from pivuq_steps.campaign.resources import Priority, batch_priority
from pivuq_steps.campaign.schema import generated_files
from pivuq_steps.campaign.snakefile import plan_for
from pivuq_steps.settings.base import validated
from pivuq_steps.settings.quantities import TIMES, in_si
from tests.helpers import ROOT, write_pairs

CASE = "cases: {jet: {images: a}}\n"
GROUP = """
cases: {a: {images: a, dt: 1}, b: {images: b, dt: 2}, c: {images: c, dt: 2000 ms}, d: {images: d},
  e: {images: e, dt: 3, scale: 1}}
multi_dt: {g: {cases: """


def load(folder, text):
    (folder / "c.yaml").write_text(text, encoding="utf-8")
    return validated(Campaign, read_settings(folder / "c.yaml"), folder / "c.yaml")


def test_quantities_and_names_are_read_as_people_write_them(tmp_path):
    campaign = load(tmp_path, "cases:\n  010: {images: a, dt: 12 µs, scale: 1e-5, rate: 2kHz}\nevaluation:\n")
    case = campaign.cases["010"]
    assert (case.dt, case.scale, case.rate, campaign.evaluation.windows) == (12e-6, 1e-5, 2000, [64, 32, 32])


@given(st.floats(1e-9, 1e9), st.sampled_from(list(TIMES)), st.sampled_from(["", " "]))
def test_any_number_with_a_unit(value, unit, space):
    assert in_si(f"{value}{space}{unit}", TIMES) == pytest.approx(value * TIMES[unit], rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cases: {a: {images: a, averages: {row: {y: 4 mm}}}}", '"4 mm" is a length, but the case is in px'),
        (CASE + "evaluation: {overlapp: 0.5}", 'unknown key "evaluation.overlapp". Did you mean "overlap"?'),
        ("cases: {jet: {vectors: {files: a, windw: 3}}}", 'Did you mean "window"?'),
        ("cases: {jet: {images: a, averages: {one: {z: 3}}}}", "The keys here are x, y"),
        (CASE + "overlap: 0.5", "It belongs under evaluation"),
        (CASE + "evaluation: {overlap: 50}", "evaluation.overlap: it should be less than 1, not 50"),
        ("cases: {jet: {images: a, dt: 12 mm}}", 'cases.jet.dt: "12 mm" is not a number'),
        ("cases: {jet: {images: a, dt: 0}}", "cases.jet.dt: it should be greater than 0"),
        ("cases: {jet: {images: a, scale: .nan}}", "cases.jet.scale"),
        ("cases: {jet: {images: a, pairing: reference}}", "Give both or neither"),
        ("cases: {jet: {images: a, mask: [[1, 2], [3, 4]]}}", "polygons of three or more points"),
        ("cases: {jet: {images: a, images_b: b, stacked: true}}", "Leave one out"),
        ("a: " + "[" * 40 + "]" * 40, "levels of nesting, above the limit"),
        ("a: &a [*a]", "values, above the limit"),
        (
            "k0: &k0 [1]\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]\n" for n in range(40)),
            "values, above the limit",
        ),
        pytest.param("#" * 1_100_000, "bytes, above the limit", id="huge"),
        ("cases: {jet: {vectors: {files: b, units: mm}}}", "does not say what u and v are in"),
        ("cases: {jet: {dt: 1}}", 'neither "images" nor "vectors"'),
        ("cases: {../up: {images: a}}", "a name becomes a folder"),
        ("cases: {jet: {images: a}, Jet: {images: b}}", "letter case"),
        ("cases:\n  jet: {images: a}\n  jet: {images: b}", 'line 3: the key "jet" is repeated'),
        ("cases:\n  jet:\n    images: *.tif", "quote a pattern"),
        (CASE + "uncertainty: {propagate: imported}", 'no case has "vectors"'),
        (CASE + "uncertainty: {propagate: image_matching}", "which uncertainty.methods does not list"),
        (CASE + "uncertainty: {methods: [sner]}", "'moment_of_correlation' or 'snr', not 'sner'"),
        (CASE + "uncertainty: {error_correlation: [0.45]}", "starts at lag 0"),
        (GROUP + "[a, b]}}", "multi_dt.g: it lists 2 cases"),
        (GROUP + "[a, b, c]}}", 'cases "b" and "c" have the same dt'),
        (GROUP + "[a, b, bb]}}", 'there is no case "bb"'),
        (GROUP + "[a, b, d]}}", 'case "d" has no "dt"'),
        (GROUP + "[a, b, e]}}", "differ in scale"),
        ("output: here", 'the key "cases" is missing'),
        ("", "holds no keys"),
    ],
)
def test_mistakes_get_advice(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"c\.yaml.*{re.escape(message)}"):
        load(tmp_path, text)


def test_batches_keep_their_members_when_files_are_appended(tmp_path):
    write_pairs(tmp_path / "data [1]", 5)
    load(tmp_path, "cases: {jet: {images: 'data [1]'}}\nexecution: {batch_size: 2}")
    before = plan_for([tmp_path / "c.yaml"], {})
    write_pairs(tmp_path / "data [1]", 6, first=6)
    after = plan_for([tmp_path / "c.yaml"], {})
    assert (len(before.batches("jet")), len(after.batches("jet")), list(after.recordings)) == (3, 6, ["jet"])
    for batch in before.batches("jet")[:2]:
        assert image_layout(before, "jet", batch) == image_layout(after, "jet", batch)


@pytest.mark.parametrize(("cores", "expected"), [(1, []), (2, ["a00002", "b00000", "b00001"])])
def test_only_the_campaigns_last_batches_wait_with_their_methods(tmp_path, cores, expected):
    write_pairs(tmp_path / "a", 3)
    write_pairs(tmp_path / "b", 2)
    load(tmp_path, "cases: {a: {images: a}, b: {images: b}}\nexecution: {batch_size: 1}")
    plan = plan_for([tmp_path / "c.yaml"], {})
    priority = batch_priority(plan, cores, Priority.METHOD, Priority.LAST_METHOD)
    jobs = [SimpleNamespace(case=case, batch=batch) for case in "ab" for batch in plan.batches(case)]
    assert [job.case + job.batch for job in jobs if priority(job) < Priority.DEWARP] == expected


def test_the_schema_and_the_table_of_keys_are_up_to_date():
    for path, text in generated_files(ROOT).items():
        assert path.read_text("utf-8") == text, "run make schema"
