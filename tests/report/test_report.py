import json
from dataclasses import asdict
from io import BytesIO

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import pivuq_steps as steps
from pivuq_steps.datasets.labels import displacement_dataset, displacement_uncertainty, pair_coordinate
from pivuq_steps.datasets.sampling import SAMPLED_PAIRS
from pivuq_steps.report.bos import bos_subject
from pivuq_steps.report.case import CaseReport
from pivuq_steps.report.content import Concern, Verdict
from pivuq_steps.report.drawing import styled
from pivuq_steps.report.maps import mapped
from pivuq_steps.report.multi_dt import multi_dt_subject
from pivuq_steps.report.paragraph import paragraphs, references
from pivuq_steps.report.sampling import LONGEST_SERIES
from pivuq_steps.report.wording import number, percent
from pivuq_steps.synthetic.schlieren import Blob
from tests.helpers import exact_vectors

STATISTICS = "correlation_statistics"
GOOD = Verdict("good", "Passed", "", [])


def vectors(pairs=64, shape=(4, 5), shift=3.0, sigma=0.05, source="evaluated", stereo=False):
    """A shift to the right with 0.1 px of scatter."""
    scatter = np.random.default_rng(0).normal(0, 0.1, (2, pairs, *shape))
    dx, dy = (xr.DataArray(part, dims=("pair", "y", "x")) for part in (shift + scatter[0], 0 * shift + scatter[1]))
    y, x = (15.5 + 16 * np.arange(size) for size in shape)
    found = displacement_dataset(dx, dy, (2 * dx.isnull()).astype(np.uint8), y, x, source=source, window=32)
    found = found.assign_coords(pair_coordinate(0, pairs))
    sigmas = xr.Dataset(displacement_uncertainty(*[0 * found.dx + sigma] * 2))
    return found.assign(dz=found.dy) if stereo else found, sigmas


def twin(ratio=1.02, coverage=0.67, mismatch=1.1):
    labels = {"estimator": [STATISTICS, "snr", "image_matching"], "form": ["calibrated", "paper"]}
    ones = xr.DataArray(np.ones((3, 2)), labels)
    scores = {"total_rms_ratio": ratio * ones, "total_coverage": coverage * ones}
    traits = {"mismatch_ratio": mismatch, "particle_diameter": 3.0, "jitter": 0.0, "error_correlation": 0 * ratio + 1}
    return xr.Dataset(scores | traits)


def case(method=STATISTICS, calibration=None, attrs=None, scale=1e-4, dt=1e-3, **recording):
    """The stores and settings of a case."""
    displacement, sigmas = vectors(**recording)
    fields = steps.velocity(displacement, sigmas, scale=scale, dt=dt)
    for derivative in (steps.vorticity, steps.divergence):
        fields = fields.assign(derivative(fields, steps.ErrorCorrelation.from_lags([1])))
    stores = {
        "displacement": displacement,
        method: sigmas.assign_attrs({} if method == "imported" else {"form": "calibrated"} | (attrs or {})),
        "fields": fields,
        "statistics": steps.statistics(fields).compute(scheduler="synchronous"),
        "diagnostics": xr.Dataset(dict.fromkeys(["outlier_share", "saturation", "unresolved_share"], 0.0)).assign(
            peak_locking=np.nan, no_sigma_share=float(np.isnan(recording.get("sigma", 0)))
        ),
    }
    settings = {
        "displacement": {"windows": [64, 32], "overlap": 0.5, "weighting": "square"},
        "fields": {"propagate": method, "error_correlation": None},
    }
    return stores | ({} if calibration is None else {"calibration": calibration}), settings


def described(name, report):
    return {"kind": "cases", "name": name, "facts": report.facts, "verdict": asdict(report.verdict())}


def figures(subject):
    return {panel.name for section in subject.sections for panel in section.panels if panel.png}


@pytest.mark.parametrize(
    ("made", "level", "words"),
    [
        ({"calibration": twin()}, "good", "passed the twin's check: there, they are 1.02 times the true error"),
        ({"calibration": twin(), "pairs": 20}, "caution", "does not cover the warnings"),
        ({"calibration": twin(ratio=0.7)}, "bad", "failed"),
        ({"calibration": twin(ratio=1.3)}, "bad", "failed"),
        ({"calibration": twin(coverage=0.5)}, "bad", "50 % of the errors"),
        ({"calibration": twin(mismatch=1.6)}, "unknown", "differ 1.6 times"),
        ({"calibration": twin(np.nan, np.nan, np.nan)}, "unknown", "No twin"),
        ({"calibration": twin(), "source": "imported"}, "unknown", "does not test"),
        ({"calibration": twin(), "method": "snr"}, "unknown", "by construction"),
        ({"calibration": twin(mismatch=0.5), "method": "snr"}, "bad", "does not resemble"),
        ({"calibration": twin(), "method": "image_matching", "attrs": {"form": "paper"}}, "good", "passed"),
        ({"calibration": twin(), "method": "snr", "attrs": {"form": "paper", "metric": "pce"}}, "unknown", "no score"),
        ({"method": "imported", "source": "imported"}, "unknown", "nothing here tests them"),
        ({"method": "imported", "source": "imported", "sigma": np.nan}, "bad", "no uncertainties"),
        ({"calibration": twin(), "shift": np.nan}, "bad", "No pair has a measured vector"),
    ],
)
def test_only_a_real_check_is_called_passed(made, level, words):
    report = CaseReport(*case(**made))
    verdict, passed = report.verdict(), level in ("good", "caution")
    assert verdict.level == level
    assert words in verdict.text
    assert ("passed" in verdict.text, "Passed" in verdict.label) == (passed, passed)
    assert paragraphs([described("a", report)], "1")[0].count("% of the errors.") == passed


def test_warnings_come_with_remedies():
    stores, settings = case(calibration=twin(), pairs=20)
    stores["diagnostics"].update({"peak_locking": 0.5, "saturation": 0.03, "outlier_share": 0.1, "unresolved_share": 1})
    stores["displacement"].attrs["skipped"] = json.dumps({"17": "B18a.tif is cut short"})
    verdict = CaseReport(stores, settings).verdict()
    found = {concern.topic: concern for concern in verdict.concerns if concern.remedy}
    assert set(found) == {"peak locking", "saturation", "outliers", "unresolved scales", "few samples", "skipped pairs"}
    assert "only 20 independent" in found["few samples"].cause
    assert found["skipped pairs"].cause == "Pair 17: B18a.tif is cut short."
    assert "1 unreadable pair" in verdict.text
    assert (
        "In 100 % of the field, the windows did not"
        in paragraphs([described("a", CaseReport(stores, settings))], "1")[0]
    )


def test_the_verdict_and_the_paragraph_have_the_campaigns_numbers():
    first, second = (CaseReport(*case(calibration=twin(), sigma=sigma, shape=(6, 6))) for sigma in (0.05, 0.08))
    low, high = first.facts["total_vorticity"], second.facts["total_vorticity"]
    assert 3.125 < low < 4  # σ / (dt × 16 px) for independent errors, and the scatter beyond σ as truncation
    assert 5 < high < 5.5
    assert "± 0.050 px or ± 0.0050 m/s in total, which is 1.7 % of the rms speed" in first.verdict().text
    assert "do not allow a test for peak locking or a static pattern." in first.verdict().text
    texts = paragraphs([described("a", first), described("b", second)], "9.9")
    for words in (
        "“a” and “b” (64 pairs each)",
        "square windows of 64 and 32 px and 50 % overlap",
        "0.050 to 0.080 px, or 0.0050 to 0.0080 m/s",
        "1.02 times the true rms error and covered 67 %",
        f"{low:.1f} to {high:.1f} s⁻¹",
        "median of 64 effectively independent",
        "uncertainty of 0.0013 m/s",  # 0.1 px of scatter over √64, a little widened
    ):
        assert words in texts[0]
    assert "pivuq-steps 9.9" in texts[1]
    assert [entry.split(" (")[0] for entry in references(texts)] == ["Sciacchitano A and Wieneke B", "Wieneke B"]


@pytest.mark.parametrize(
    ("made", "some", "none"),
    [
        (
            {"pairs": 1, "shape": (1, 6), "stereo": True},
            {"w", "profile_velocity"},
            {"total_sigma_w", "vorticity", "n_eff"},
        ),
        (
            {"shape": (1, 1), "sigma": np.nan, "scale": None},
            {"profile_mean_velocity", "convergence"},
            {"total_sigma_u"},
        ),
        ({"shift": np.nan}, set(), {"u", "profile_velocity", "convergence"}),
    ],
)
def test_odd_cases_get_the_figures_that_they_have_data_for(made, some, none):
    drawn = figures(CaseReport(*case("imported", source="imported", **made)).subject("odd"))
    assert some <= drawn
    assert not none & drawn


def test_a_constant_map_becomes_its_value_and_no_map_shows_traces_of_another():
    u = case(pairs=1)[0]["fields"].u.isel(pair=0)
    with styled():
        (first,), (other,), (again,) = (mapped(field, "u", "u") for field in (u, 1e-4 * (u - u.mean()), u))
        (constant,) = mapped(0 * u + 0.25, "u", "u")
        assert mapped(u, "u", r"$\frac$")[0].png  # not mathematics, which would fail
    assert first.png == again.png != other.png
    assert (constant.png, constant.caption) == (b"", "0.250 m/s, wherever it is known.")


@pytest.mark.parametrize(("shape", "factor"), [((4, 5), 2.2e4), ((40, 3), 0.011), ((3, 40), 1e-7), ((4, 5), 0.025)])
def test_no_label_is_cut_off(shape, factor):
    u = case(pairs=1, shape=shape)[0]["fields"].u.isel(pair=0)
    with styled():
        (panel,) = mapped(
            u.copy(data=factor * np.cos(np.arange(u.size)).reshape(shape)), "u", "uncertainty of vorticity"
        )
    pixels = np.asarray(Image.open(BytesIO(panel.png)))
    assert pixels.min() < 50
    assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 255


def test_a_long_recording_is_only_sampled():
    stores, settings = case(pairs=2)
    read, pairs = [], 10 * LONGEST_SERIES

    class Counting(xr.backends.BackendArray):
        def __init__(self, values):
            self.values = np.broadcast_to(values[0], (pairs, *values.shape[1:]))
            self.shape, self.dtype = self.values.shape, values.dtype

        def __getitem__(self, key):
            part = xr.core.indexing.NumpyIndexingAdapter(self.values)
            read.append((part := part.oindex[xr.core.indexing.OuterIndexer(key.tuple)]).size)
            return part

    for name in ("displacement", STATISTICS, "fields"):
        store, lazy = stores[name], xr.core.indexing.LazilyIndexedArray
        variables = {
            key: xr.Variable(part.dims, lazy(Counting(part.values)), part.attrs) for key, part in store.items()
        }
        stores[name] = xr.Dataset(variables, {"x": store.x, "y": store.y, "pair": np.arange(pairs)}, store.attrs)
    assert "convergence" in figures(CaseReport(stores, settings).subject("long"))
    assert 0 < sum(read) <= 2 * LONGEST_SERIES + 20 * SAMPLED_PAIRS * 20


@pytest.mark.filterwarnings("ignore::pivuq_steps.errors.DoubtfulResult")
def test_a_group_that_misses_its_reference_has_failed():
    fields = {dt: steps.velocity(*vectors(shift=3e3 * dt), dt=dt) for dt in (1e-3, 1.3e-3, 1.6e-3)}
    other_flow = steps.statistics(steps.velocity(*vectors(shift=40), dt=1e-2)).compute()
    verdict = multi_dt_subject("jet", steps.correct_peak_locking(fields, reference=other_flow)).verdict
    assert (verdict.level, verdict.label) == ("bad", "Failed")
    assert "of the reference at 0 %" in verdict.text


@pytest.mark.filterwarnings("ignore::pivuq_steps.errors.DoubtfulResult")
def test_multi_dt_says_where_it_is_not_calibrated():
    speeds = np.array([0.5, 3, 3, 3])[:, None]  # px per ms; the slowest row spans under a pixel
    fields = {dt: steps.velocity(*vectors(shift=speeds * dt * 1e3), dt=dt) for dt in (1e-3, 1.3e-3, 1.6e-3)}
    subject = multi_dt_subject("jet", steps.correct_peak_locking(fields, form="paper"))
    assert subject.verdict.label == "Corrected, not checked"  # no better for having warnings
    assert [concern.topic for concern in subject.verdict.concerns] == ["flagged points", "paper form"]
    assert (
        "3 recordings at Δt of 1000 to 1600 µs, the mean of u is corrected at 75 % of the points"
        in subject.verdict.text
    )
    assert {"profile_mean_u", "profile_R_uu"} <= figures(subject)
    assert "total_sigma_R_uu" not in figures(subject)
    assert (
        "(Adatrao et al. 2021), by regression. The fit was well posed at 75 %" in paragraphs([asdict(subject)], "1")[0]
    )


@pytest.mark.filterwarnings("ignore::pivuq_steps.errors.DoubtfulResult")
def test_bos_names_its_largest_source_and_is_no_better_than_its_vectors():
    setup = {"scale": 1e-4, "camera_to_background": 2, "object_to_background": 1, "thickness": 0.01}
    sampling = {"samples": 1000, "tolerance": 0.03, "errors": "correlated"}
    setup |= {"n0": {"value": 1.00027, "sigma": 2.26e-6}, "monte_carlo": sampling}  # 0.01 kg/m³
    result = steps.reconstruct_density(*vectors(pairs=1, shift=0, sigma=1e-3), setup).compute()
    subject = bos_subject("slab", result, setup, GOOD)
    assert (subject.verdict.label, subject.typical) == ("Converged", "± 0.010 kg/m³")
    assert "largest source is “ambient index n₀”" in subject.verdict.text
    assert "Taken as exact: scale, camera to background" in subject.verdict.text
    assert "Left out: unresolved scales" in subject.verdict.text
    maps = {"density", "total_sigma_density", "sigma_density"}
    assert figures(subject) == maps | {"profile_density", "band_density", "budget", "convergence"}
    assert "0.010 kg/m³, was found from 1,000 Monte Carlo samples" in paragraphs([asdict(subject)], "1")[0]

    strict = setup | {"monte_carlo": sampling | {"tolerance": 0.001}}
    assert bos_subject("slab", result, strict, GOOD).verdict.label == "Not converged"
    assert bos_subject("slab", result, setup, Verdict("bad", "Failed", "", [])).verdict.level == "bad"
    warned = Concern("reconstruction", "The pattern moves.", "")
    unchecked = bos_subject("slab", result, strict, Verdict("unknown", "Not checked", "", []), [warned]).verdict
    assert (unchecked.level, unchecked.label) == ("unknown", "Not checked")


def test_bos_leads_with_the_total():
    blob = Blob(excess=-3e-5, width=25, centre=(127.5, 127.5), thickness=0.01)
    exact = exact_vectors(blob.flow, (256, 256))
    setup = blob.setup(monte_carlo={"samples": 200, "tolerance": 0.1, "errors": "correlated"})
    sigma = exact.assign(sigma_dx=0 * exact.dx + 1e-4, sigma_dy=0 * exact.dx + 1e-4)
    result = steps.reconstruct_density(exact, sigma, setup).compute()
    subject = bos_subject("slab", result, setup, GOOD)
    total = number(float(result.total_sigma_density.median()), "kg/m^3")
    assert subject.typical == f"± {total}" != f"± {number(float(result.sigma_density.median()), 'kg/m^3')}"
    assert "largest source is “truncation”" in subject.verdict.text
    assert sum(subject.facts["budget"].values()) == pytest.approx(1)
    text = paragraphs([asdict(subject)], "1")[0]
    assert f"total uncertainty has a median of {total}" in text
    assert "It leaves out unresolved scales and peak locking" in text


def test_rounding_keeps_its_digits_and_never_claims_all_or_none():
    assert [number(value) for value in (0.0996, 1234, 2.5e-7, np.nan)] == ["0.10", "1200", "2.5e-07", "–"]
    assert [percent(share) for share in (0, 0.003, 0.999, 1)] == ["0 %", "0.30 %", "over 99 %", "100 %"]
