from dataclasses import replace

import numpy as np
import pytest

from benchmarks.ensemble import SPARSE, evaluated, recording, score, sheared
from pivuq_steps.campaign.model import Campaign
from pivuq_steps.datasets.flags import Flag
from pivuq_steps.errors import InputError
from pivuq_steps.settings.base import validated


def test_sparse_seeding_gives_a_full_field_with_honest_error_bars():
    share, _, ratio = score([evaluated(recording(sheared, SPARSE, seed=7))], sheared)
    assert share >= 0.97
    assert 0.8 < ratio < 1.25


def test_the_error_bars_hold_the_unsteadiness():
    dense = replace(SPARSE, shape=(48, 48), seeding=0.05, peak=1000)
    found = evaluated(recording(sheared, dense, seed=0, pairs=64, rms=0.4))
    assert np.median([found.sigma_dx, found.sigma_dy]) == pytest.approx(0.4 / 64**0.5, rel=0.25)


def test_only_what_is_masked_in_every_pair_has_no_vectors():
    images = recording(sheared, replace(SPARSE, shape=(64, 96), seeding=0.02), seed=0, pairs=20)
    images.image[..., :24] = np.nan
    images.image[:10, ..., 60:] = np.nan
    found = evaluated(images).isel(pair=0)
    assert (found.flag.sel(x=slice(24)) == Flag.MISSING).all()
    assert found.sigma_dx.sel(x=slice(30, None)).notnull().all()


def campaign(**case):
    cases = {"a": {"images": "a", "evaluation": {"ensemble": True}} | case}
    return validated(Campaign, {"cases": cases, "evaluation": {"windows": "auto"}}, "campaign.yaml")


def test_an_ensemble_takes_the_usual_windows_for_auto_and_repeats_its_last():
    assert campaign().evaluation_of("a").ensemble_passes == [64, 32, 32]
    assert campaign(evaluation={"ensemble": True, "windows": 16}).evaluation_of("a").ensemble_passes == [16, 16]


def test_an_ensemble_takes_no_reference():
    with pytest.raises(InputError, match='"a" has a "reference"'):
        campaign(pairing="reference", reference="ref.tif")
