import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, ndimage

import pivuq_steps as steps
from pivuq_steps.synthetic import Scene, uniform
from pivuq_steps.validation.scenes import bounds_coverage, matched_count, recording
from tests.helpers import SHIFT, exact_vectors


def metrics(images, vectors=None, **options):
    vectors = steps.evaluate(images) if vectors is None else vectors
    return steps.snr(steps.dewarp(images, vectors), vectors, form="paper", **options)


@pytest.mark.parametrize("correlation", ["standard", "phase"])
def test_metrics_follow_their_definitions(correlation):
    still = uniform(0, 0)
    images = recording(still, Scene(shape=(32, 32), out_of_plane=0.1, read_noise=20, offset=100), [0])
    vectors = exact_vectors(still, (32, 32))
    found = steps.snr(images, vectors, form="paper", correlation=correlation).squeeze()

    a, b = (np.fft.fft2(frame - frame.mean()) for frame in images.image.values[0])
    cross = a.conj() * b
    if correlation == "phase":
        k2 = np.add.outer(*[(2 * np.pi * np.fft.fftfreq(32)) ** 2] * 2)
        cross = np.exp(1j * np.angle(cross) * (k2 > 0) - 3.2**2 * k2 / 16)  # 3 px particles, widened by the pixels
    plane = np.fft.ifft2(cross).real
    plane -= plane.min()
    second, top = np.sort(plane[plane == ndimage.maximum_filter(plane, 3, mode="wrap")])[-2:]
    shares = np.histogram(plane, 30)[0] / plane.size
    expected = {
        "ppr": top / second,
        "prmsr": top**2 / np.mean(plane[plane < top / 2] ** 2),
        "pce": top**2 / np.mean(plane**2),
        "entropy": -np.sum(shares[shares > 0] * np.log(shares[shares > 0])),
    }
    tolerance = 1e-3 if correlation == "standard" else 0.1  # the step measures the diameter for itself
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, rel=tolerance)


def test_metrics_worsen_with_the_loss_of_particles():
    good, poor = (metrics(recording(SHIFT, Scene(shape=(256, 256), out_of_plane=z), [0])).median() for z in (0, 0.3))
    for name in ("ppr", "prmsr", "pce", "error_high68"):
        assert (good[name] > poor[name]) == (name != "error_high68")
    assert good.entropy < poor.entropy


@pytest.mark.parametrize("sheet", ["gaussian", "uniform"])
def test_mutual_information_counts_the_matched_particles(sheet):
    pairs = []
    for seed, seeding in enumerate((0.01, 0.03, 0.05, 0.1)):
        scene = Scene(sheet=sheet, seeding=seeding)
        images = recording(SHIFT, scene, [seed])
        vectors = steps.evaluate(images)
        both = [matched_count(SHIFT, scene, seed, vectors), metrics(images, vectors).mutual_information[0]]
        pairs.append(np.array(both)[:, 1:-1, 1:-1].reshape(2, -1))
    count, information = np.concatenate(pairs, axis=1)
    assert count @ information / (count @ count) == pytest.approx(1, abs=0.1)
    assert np.corrcoef(count, information)[0, 1] > 0.85


def test_a_vector_off_the_highest_peak_has_no_bounds():
    found = metrics(recording(SHIFT, Scene(shape=(256, 256)), [0]), exact_vectors(uniform(-6, 5), (256, 256)))
    assert found.ppr.notnull().any()
    assert found.error_high95.isnull().all()


def test_published_coefficients_give_the_bounds_of_the_authors_program(sample_data):
    theirs = io.loadmat(sample_data / "bos-prana/sample-displacements.mat", simplify_cells=True)
    for metric, name, prefix in (("ppr", "PPR", "Upprx"), ("mutual_information", "MI", "Umix")):
        ours = steps.snr_bounds(xr.DataArray(theirs["SNRmetric"][name]), steps.published_snr_model(metric))
        np.testing.assert_allclose(ours.error_high68 / 2**0.5, theirs["uncertainty2D"][prefix + "UB"], rtol=1e-4)
        if metric == "ppr":
            np.testing.assert_allclose(ours.error_low68 / 2**0.5, theirs["uncertainty2D"][prefix + "LB"], rtol=1e-4)


@pytest.mark.parametrize(("metric", "correlation"), [("entropy", "phase"), ("pce", "standard")])
def test_suspect_tables_come_with_a_warning(metric, correlation):
    with pytest.warns(steps.DoubtfulResult, match="published"):
        steps.published_snr_model(metric, correlation)


@given(scale=st.floats(0.003, 0.5), power=st.floats(0, 2), spike=st.floats(0, 20))
def test_a_refit_covers_new_samples(scale, power, spike):
    rng = np.random.default_rng(0)
    ppr = 1 + rng.lognormal(0.5, 0.8, (2, 12_000))
    sigma = scale * np.hypot(ppr**-power, spike * np.exp(-(((ppr - 1) / 0.3) ** 2) / 2))
    error = sigma * rng.standard_normal((2, *ppr.shape))
    bounds = steps.snr_bounds(xr.DataArray(ppr[1]), steps.fit_snr_model(ppr[0], np.hypot(*error[:, 0])))
    assert bounds_coverage(error[:, 1], bounds, "68") == pytest.approx(0.685, abs=0.025)
    assert bounds_coverage(error[:, 1], bounds, "95") == pytest.approx(0.95, abs=0.015)
    assert np.median(bounds.sigma_dx / sigma[1]) == pytest.approx(1, abs=0.05)
