from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.report.drawing import styled
from pivuq_steps.report.recording import recording_section
from pivuq_steps.report.snapshot import snapshot_of
from pivuq_steps.synthetic import Scene, render_pair, uniform
from tests.helpers import exact_vectors

FLOW = uniform(3, -3)


def pictures(frames, vectors):
    with styled():
        panels = recording_section(snapshot_of(pairs_dataset(frames), vectors), vectors).panels
    return {panel.name: np.asarray(Image.open(BytesIO(panel.png)), float) for panel in panels}, panels[0].caption


def where(picture, colour):
    return np.nonzero(abs(picture - colour).max(axis=-1) < 8)


def test_the_frame_shows_its_mask_and_arrows_where_they_are_and_dewarping_turns_particles_white():
    frames = np.array([render_pair(FLOW, Scene(shape=(160, 224)), seed=0)] * 2, float) / 1000  # all but black
    frames[0], frames[..., :32, :64] = 0, np.nan
    vectors = exact_vectors(FLOW, (160, 224), pairs=2)
    vectors.flag[0] = 2  # the first pair is blank, and must not be the one shown
    drawn, caption = pictures(frames, vectors)
    assert caption.startswith("Pair 1")
    frame = drawn["frame"]
    rows, columns = where(frame, (62, 92, 150))
    assert rows.max() < frame.shape[0] / 3
    assert columns.max() < frame.shape[1] / 2
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(2, abs=0.1)
    grey = frame[200:400, 200:600, 2]
    assert grey.min() < 10 < 245 < grey.max()
    yellow = abs(frame - (255, 217, 47)).max(axis=-1) < 8
    rising, falling = (np.sum(yellow & np.roll(yellow, (up, 8), (0, 1))) for up in (-8, 8))
    assert rising > 3 * falling  # the arrows lie along "up and to the right"

    def tint(picture):
        return np.std(picture[..., 0] - picture[..., 1])

    assert tint(drawn["overlay_dewarped"]) < 0.2 * tint(drawn["overlay_recorded"])


@pytest.mark.parametrize(
    ("shape", "level", "flag"), [((40, 1500), 7, 0), ((32, 32), 0, 1), ((700, 33), np.nan, 2)], ids=str
)
def test_odd_recordings_still_get_a_frame(shape, level, flag):
    vectors = exact_vectors(uniform(0, 0), shape)
    vectors.flag[:] = flag
    drawn, caption = pictures(np.full((1, 2, *shape), level), vectors)
    assert ("overlay_dewarped" in drawn, "Red dots" in caption, "masked" in caption) == (
        flag == 0,
        flag == 1,
        flag == 2,
    )
    assert "saturated" not in caption
