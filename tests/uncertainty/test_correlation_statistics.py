import numpy as np
import pytest

import pivuq_steps as steps
from pivuq_steps.scores import coverage, rms, rms_ratio
from pivuq_steps.synthetic import Scene, uniform, vortex
from pivuq_steps.validation.scenes import SWEEPS, errors, recording, sigmas
from tests.helpers import SHIFT, exact_vectors, with_uncertainty

SCENES = {name: scene for sweep in SWEEPS.values() for name, scene in sweep.items()}
TYPICAL = SCENES["typical"]


@pytest.mark.parametrize("name", SCENES)
def test_sigma_matches_the_error_over_the_sweeps(name):
    images = recording(SHIFT, SCENES[name], range(40, 44))
    vectors, uncertainty = with_uncertainty(images)
    assert 0.9 < rms_ratio(errors(vectors, SHIFT), sigmas(uncertainty)) < 1.1
    assert 0.62 < coverage(errors(vectors, SHIFT), sigmas(uncertainty)) < 0.74
    assert np.isfinite(sigmas(uncertainty)).mean() > 0.99

    vectors, uncertainty = with_uncertainty(images, windows=(32, 16, 16))
    assert 0.85 < rms_ratio(errors(vectors, SHIFT), sigmas(uncertainty)) < 1.15
    assert np.isfinite(sigmas(uncertainty)).mean() > 0.9


@pytest.mark.parametrize("weighting", ["square", "gaussian"])
@pytest.mark.parametrize("overlap", [0, 0.5, 0.75])
def test_vorticity_sigma_and_error_correlation_match_the_errors(overlap, weighting):
    vectors, uncertainty = with_uncertainty(recording(SHIFT, TYPICAL, range(6)), overlap=overlap, weighting=weighting)
    correlation, error = steps.ErrorCorrelation.of(vectors), errors(vectors, SHIFT)
    spin = steps.vorticity(steps.velocity(vectors, uncertainty), correlation)
    assert 0.9 < rms_ratio(spin.vorticity, spin.sigma_vorticity) < 1.1
    for lag in (1, 2, 3):
        found = np.mean(error[..., lag:] * error[..., :-lag]) / np.mean(error**2)
        assert found == pytest.approx(correlation.along("x", lag), abs=0.06)


@pytest.mark.parametrize("options", [{"form": "paper"}, {"scheme": "one_sided"}])
def test_variants_are_calibrated_in_a_vortex(options):
    flow = vortex((250, 260), 110, 5)
    images = recording(flow, TYPICAL, range(3))
    vectors = steps.evaluate(images)
    dewarped = steps.dewarp(images, vectors, scheme=options.get("scheme", "symmetric"))
    uncertainty = steps.correlation_statistics(dewarped, vectors, form=options.get("form", "calibrated"))
    assert 0.9 < rms_ratio(errors(vectors, flow), sigmas(uncertainty)) < 1.15


def test_sigma_tells_the_components_and_the_regions_apart():
    rng = np.random.default_rng(0)

    def jittery(x, y):  # the generator asks once for each particle
        return 2 + np.where(x > 256, 0.2, 0.05) * rng.standard_normal(x.shape), 0.05 * rng.standard_normal(x.shape)

    vectors, uncertainty = with_uncertainty(recording(jittery, Scene(), range(4)))
    error, sigma = errors(vectors, uniform(2, 0)), sigmas(uncertainty)
    assert rms(sigma[0, ..., 18:]) > 3 * rms(sigma[0, ..., :13])
    for part in (np.s_[0, ..., :13], np.s_[0, ..., 18:], np.s_[1, ..., :13], np.s_[1, ..., 18:]):
        assert 0.85 < rms_ratio(error[part], sigma[part]) < 1.15


def test_gain_and_offset_of_either_frame_change_nothing():
    images = recording(SHIFT, Scene(shape=(128, 128)), [0])
    changed = images.copy(deep=True)
    changed.image[:, 1] = 0.3 * changed.image[:, 1] + 700
    np.testing.assert_allclose(sigmas(with_uncertainty(changed)[1]), sigmas(with_uncertainty(images)[1]), rtol=0.02)


@pytest.mark.parametrize("form", ["calibrated", "paper"])
def test_the_residual_finds_a_bias_in_the_vectors(form):
    images = recording(SHIFT, Scene(shape=(256, 256)), [0])
    biased = exact_vectors(uniform(2.3 + 0.2, -1.4), (256, 256))
    uncertainty = steps.correlation_statistics(steps.dewarp(images, biased), biased, form=form)
    assert uncertainty.residual_dx.median() == pytest.approx(-0.2, abs=0.02)
    assert uncertainty.sigma_dx.median() == pytest.approx(0.2, abs=0.025)
    assert uncertainty.sigma_dy.median() < 0.03


@pytest.mark.parametrize("form", ["calibrated", "paper"])
def test_vectors_that_miss_the_peak_get_no_small_sigma(form):
    images = recording(SHIFT, Scene(shape=(256, 256)), [0])
    wrong = exact_vectors(uniform(-7, 6), (256, 256))
    sigma = sigmas(steps.correlation_statistics(steps.dewarp(images, wrong), wrong, form=form))
    assert np.isnan(sigma).mean() > 0.8
    assert not (np.hypot(*sigma) < 0.15).any()
    assert not (sigma > 1.5).any()


def test_only_measured_vectors_have_a_sigma():
    images = recording(SHIFT, Scene(shape=(256, 256)), [0, 1])
    images.image[0, :, :60] = np.nan
    images.image[1] = 0
    vectors = steps.evaluate(images)
    vectors.flag[0, 9, 9] = 1
    uncertainty = steps.correlation_statistics(steps.dewarp(images, vectors), vectors)
    assert (uncertainty.sigma_dx.notnull() == (vectors.flag == 0)).all()


@pytest.mark.parametrize("overlap", [0.5, 0.75])
def test_sigma_holds_beside_a_mask_and_at_the_edge(overlap):
    images = recording(SHIFT, Scene(shape=(768, 160), read_noise=40, offset=200), range(6))
    images.image[..., 118:] = np.nan
    vectors, uncertainty = with_uncertainty(images, overlap=overlap)
    for column in (15.5, 111.5):
        error, sigma = errors(vectors.sel(x=[column]), SHIFT), sigmas(uncertainty.sel(x=[column]))
        assert 0.85 < rms_ratio(error, sigma) < 1.2


@pytest.mark.parametrize(("weighting", "repeats"), [("square", 2), ("gaussian", 2), ("gaussian", 4)])
@pytest.mark.parametrize("window", [8, 16])
def test_sigma_holds_with_three_particles_per_window(window, weighting, repeats):
    scene = Scene(shape=(24 * window,) * 2, seeding=3 / window**2, out_of_plane=0.1, read_noise=16, offset=80)
    images = recording(SHIFT, scene, [50])
    vectors, uncertainty = with_uncertainty(images, windows=[64, 32, *[window] * repeats], weighting=weighting)
    error, sigma = errors(vectors, SHIFT), sigmas(uncertainty)
    assert 0.8 < rms_ratio(error, sigma) < 1.2
    assert 1 - coverage(error, 4 * sigma) < 0.01
