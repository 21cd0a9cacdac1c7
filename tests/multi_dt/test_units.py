import pytest

import pivuq_steps as steps
from pivuq_steps.synthetic import uniform
from tests.helpers import exact_vectors


@pytest.mark.parametrize(
    ("scaling", "scale", "message"),
    [({"dt": 1e-3}, 1e-4, "px/s already"), ({"scale": 1e-4}, 1e-4, "m/pair, not per"), ({}, None, "px/pair, not per")],
)
def test_fields_in_other_units_are_refused(scaling, scale, message):
    vectors = exact_vectors(uniform(1, 1), (64, 64), pairs=3)
    fields = steps.velocity(vectors, vectors.assign(sigma_dx=vectors.dx, sigma_dy=vectors.dy), **scaling)
    with pytest.raises(steps.InputError, match=message):
        steps.correct_peak_locking(dict.fromkeys([1e-3, 2e-3, 3e-3, 4e-3, 5e-3], fields), scale=scale)
