"""Rectangular windows."""

import numpy as np
import pytest

import pivuq_steps as steps
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.scores import rms
from pivuq_steps.synthetic import Scene, shear_layer
from pivuq_steps.uncertainty.methods import METHODS, method
from pivuq_steps.validation.scenes import errors, recording, sigmas
from tests.helpers import SHIFT

SCENE = Scene(shape=(320, 320), out_of_plane=0.1, read_noise=10, offset=100)
WIDE = [64, (48, 16), (48, 16)]


def test_a_window_along_a_layer_resolves_it_and_one_across_does_not():
    layer = shear_layer((160, 165), 20, 3)
    images = recording(layer, SCENE, [0])
    along, across = (rms(errors(steps.evaluate(images, windows=[64, w, w]), layer)) for w in ((48, 16), (16, 48)))
    assert along < 0.04 < across / 2


def test_turning_the_images_and_the_window_turns_the_vectors():
    """The turned images lie in memory by columns, as MATLAB's do."""
    images = recording(SHIFT, SCENE, [1])
    vectors = steps.evaluate(images, windows=WIDE)
    turned = steps.evaluate(pairs_dataset(images.image.values.swapaxes(2, 3)), windows=[64, (16, 48), (16, 48)])
    np.testing.assert_allclose(vectors.dx[0], turned.dy[0].values.T, atol=1e-3)


@pytest.mark.slow
def test_every_method_and_the_vorticity_are_calibrated():
    images = recording(SHIFT, SCENE, range(6))
    vectors, calibration = steps.evaluate(images, windows=WIDE), steps.calibrate(images, windows=WIDE)
    dewarped = steps.dewarp(images, vectors)
    found = {name: method(name)(dewarped, vectors, calibration) for name in METHODS}
    for name, sigma in found.items():
        assert 0.9 < steps.rms_ratio(errors(vectors, SHIFT), sigmas(sigma)) < 1.1, name
    fields = steps.velocity(vectors, found["correlation_statistics"])
    for correlation in (steps.ErrorCorrelation.of(vectors), steps.ErrorCorrelation.from_calibration(calibration)):
        spin = steps.vorticity(fields, correlation)
        assert 0.85 < steps.rms_ratio(spin.vorticity, spin.sigma_vorticity) < 1.15
