import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pivuq_steps import InputError
from pivuq_steps.bos.chain import Chain, quantile
from pivuq_steps.bos.setup import Quantity, Setup
from pivuq_steps.settings.base import validated

BASE = {"scale": 4e-5, "camera_to_background": 1, "object_to_background": 0.5, "thickness": 0.01, "n0": 1.00027}
AIR = {"temperature": 293.15, "pressure": 101325, "humidity": 0.5, "wavelength": 633e-9}


def chain(**changes):
    setup = validated(Setup, BASE | changes, "plume")
    assert validated(Setup, setup.model_dump(exclude_none=True), "again") == setup  # the form that a job receives
    return Chain(setup)


@pytest.mark.parametrize(
    "spelling",
    [
        {},
        {"temperature": "20 °C", "pressure": "1013.25 hPa", "humidity": "50 %", "wavelength": "633 nm"},
        {"temperature": 20, "humidity": 50},
    ],
)
def test_ciddors_equation_gives_the_reference_value(spelling):
    assert chain(n0=None, ambient=AIR | spelling).factors().n0 == pytest.approx(1.000271373, abs=1e-9)


def test_the_sensors_of_the_paper_give_its_uncertainty_of_n0():
    sensors = {"temperature": 0.05, "pressure": 500, "humidity": 0.005}
    ambient = AIR | {name: {"value": AIR[name], "half_width": width} for name, width in sensors.items()}
    n0 = chain(n0=None, ambient=ambient).sampled(2000, np.random.default_rng(0)).n0
    assert n0.std() == pytest.approx(271.4e-6 * 500 / 3**0.5 / 101325, rel=0.03)  # nearly all from the pressure


@given(kind=st.sampled_from(["normal", "rectangular", "triangular", "discrete"]), width=st.integers(1, 9))
def test_distributions_have_their_standard_uncertainty(kind, width):
    quantity = Quantity(value=5, distribution=kind, **{"sigma" if kind == "normal" else "half_width": width})
    values = quantile(quantity, (np.arange(20_000) + 0.5) / 20_000)
    assert (values.mean(), values.std()) == pytest.approx((5, quantity.standard), rel=2e-3)
    assert kind == "normal" or np.abs(values - 5).max() <= width


def test_a_ruler_gives_the_scale_and_two_pixels_count_as_root_two():
    pixels = {"value": 710, "half_width": 2, "distribution": "discrete"}
    ruler = {"length": {"value": "300 mm", "half_width": "1 mm"}, "pixels": pixels, "tolerance": "0.1 mm"}
    scale = 2 * chain(scale=None, ruler=ruler).sampled(5000, np.random.default_rng(0)).object_scale
    assert scale.mean() == pytest.approx(0.3 / 710, rel=1e-4)
    assert scale.std() / scale.mean() == pytest.approx(np.sqrt((1 + 0.1**2) / 3 / 300**2 + 2 / 710**2), rel=0.03)


def test_a_latin_hypercube_has_one_sample_in_each_stratum():
    n0 = chain(n0={"value": 1.5, "half_width": 0.5}, gladstone_dale=3e-4).sampled(50, np.random.default_rng(0)).n0
    assert sorted(np.floor((n0 - 1) * 50)) == list(range(50))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"object_to_background": 1.2}, "It must lie between them"),
        ({"thickness": 0.8, "object_to_background": 0.3}, "reaches behind it"),
        ({"thickness": {"value": 0.01, "sigma": 0.01}}, "thickness must be positive"),
        ({"thickness": None}, 'needs "thickness"'),
        ({"method": "abel"}, 'needs "axis"'),
        ({"method": "abel", "axis": {"x": 1, "y": 2}}, "vertical axis or"),
        ({"ambient": AIR}, 'either "n0" or "ambient"'),
        ({"n0": None, "ambient": AIR | {"pressure": 1013}}, "pressure is 1013 in SI units"),
        ({"n0": 1.333}, "that of a liquid"),
        ({"scale": {"value": 1, "sigma": 0.1, "half_width": 0.1}}, 'give "sigma" for a normal'),
        ({"scale": {"value": 1, "sgima": 0.1}}, 'Did you mean "sigma"'),
        ({"reference_edges": ["north"]}, "reference_edges"),
    ],
)
def test_impossible_setups_get_advice(changes, message):
    with pytest.raises(InputError, match=f"plume: .*{re.escape(message)}"):
        chain(**changes)
