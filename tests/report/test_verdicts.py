"""Each verdict, reached from rendered images whose true errors are known."""

import pytest

from benchmarks.verdicts import BAD, GOOD, Recording, judged, topics

pytestmark = pytest.mark.slow


def verdict_on(recording, **options):
    return judged(recording.images(seed=11, pairs=3), recording.flow, **options)


@pytest.mark.parametrize("name", ["noisy images", "fine turbulence"])
def test_a_good_recording_passes_and_its_total_is_right(name):
    verdict, ratio = verdict_on(GOOD[name])
    assert 0.85 < ratio < 1.15
    assert (verdict.label, topics(verdict)) == ("Passed, with warnings", [])  # that three pairs are few
    assert ("does not test that part" in verdict.text) == ("turbulence" in name)


@pytest.mark.parametrize(
    ("name", "label", "cause"),
    [
        ("faint speckle, 0.9 px shift", None, "static pattern"),
        ("dirt in one place", None, "static pattern"),
        ("violent turbulence", "Not checked", "outliers"),
        ("a shift beyond the first window", "No vectors", "no vectors"),
    ],
)
def test_a_wrong_total_comes_with_its_cause(name, label, cause):
    verdict, ratio = verdict_on(BAD[name])
    assert not 0.85 < ratio < 1.15
    assert cause in topics(verdict)
    assert verdict.label == (label or verdict.label) != "Passed"
    assert not any("smaller" in concern.remedy for concern in verdict.concerns)


def test_a_total_that_is_right_only_by_chance_comes_with_a_warning():
    assert "few particles" in topics(verdict_on(BAD["0.002 particles per px"])[0])


@pytest.mark.parametrize(
    ("recording", "options", "label"),
    [
        (Recording(), {"method": "snr"}, "Scaled to twin"),
        (GOOD["fine turbulence"], {"method": "snr"}, "Unreliable"),
        (GOOD["fine turbulence"], {"resolution": False}, "Inconclusive"),
        (GOOD["clean images"], {"method": "snr", "form": "paper"}, "Failed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_check_that_is_none_or_fails_says_so(recording, options, label):
    verdict, _ = verdict_on(recording, **options)
    assert verdict.label == label
    assert ("leaves out unresolved scales" in verdict.text) == ("resolution" in options)


def test_a_region_without_light_is_named_and_leaves_the_total_right():
    verdict, ratio = verdict_on(BAD["half unlit"])
    assert 0.85 < ratio < 1.15
    assert "unlit region" in topics(verdict)
