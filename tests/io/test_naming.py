"""Order and pairing by the files' names. Only the first file of a recording needs to be an image."""

import io
import os
import random
import time
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from pivuq_steps import DoubtfulResult, InputError, read_images, read_vectors
from pivuq_steps.io.files import find_images
from pivuq_steps.io.recording import find_pairs
from pivuq_steps.io.selection import select

_TIFF = io.BytesIO()
tifffile.imwrite(_TIFF, np.zeros((4, 4), np.uint8))


def write(folder, names):
    """All at one time, as a copy may leave them."""
    for name in names:
        (folder / f"{name}.tif").parent.mkdir(exist_ok=True)
        (folder / f"{name}.tif").write_bytes(_TIFF.getvalue())
        os.utime(folder / f"{name}.tif", (1e9, 1e9))


def pairs_in(folder, pattern="**/*.tif", **options):
    found = find_pairs(find_images(pattern, folder), **options)
    pairs = [tuple(frame.path.relative_to(folder).with_suffix("").as_posix() for frame in pair) for pair in found.pairs]
    return pairs, found.doubts


def consecutive(names):
    return list(pairwise(names))


def two_by_two(names):
    return list(zip(names[::2], names[1::2], strict=True))


@st.composite
def counters(draw):
    """Texts that tell the moments of a recording, in order."""
    count = draw(st.integers(4, 14))
    kind = draw(st.sampled_from(["padded", "plain", "signed", "decimal", "wrapped", "clock", "stamped"]))
    if kind == "signed":
        start, form = draw(st.integers(1 - count, -1)), draw(st.sampled_from(["{:d}", "{:06d}", "{:+05d}"]))
        return [form.format(start + index) for index in range(count)]
    if kind == "decimal":
        step, form = draw(st.sampled_from([0.05, 0.25, 0.5])), draw(st.sampled_from(["{:g}", "{:.3f}"]))
        point, start = draw(st.sampled_from(".,p")), draw(st.integers(0, 30))
        return [form.format(round(step * (start + index), 3)).replace(".", point) for index in range(count)]
    if kind == "wrapped":
        start = draw(st.integers(10_001 - count, 9999))
        return [f"{(start + index) % 10_000:04d}" for index in range(count)]
    if kind == "clock":
        day = draw(st.sampled_from([datetime(2023, 12, 31), datetime(2024, 2, 1), datetime(2024, 5, 31)]))
        start = day + timedelta(hours=draw(st.sampled_from([10, 12, 13, 24])), seconds=-draw(st.integers(1, 3)))
        forms = ["%Y%m%d_%H%M%S", "%Y-%m-%dT%H-%M-%S", "%d.%m.%Y %H.%M.%S", "%m-%d-%Y_%H%M%S", "%d%b%Y_%H-%M-%S"]
        form = draw(st.sampled_from([*forms, "%Y-%m-%d %I.%M.%S %p", "%H%M%S", "%H-%M-%S"]))
        return [(start + timedelta(seconds=index)).strftime(form) for index in range(count)]
    start, step = draw(st.sampled_from([0, 1, 7, 95, 996])), draw(st.sampled_from([1, 1, 2, 10]))
    if kind == "stamped":
        return [f"{start + index:04d}_{1_700_000_000_000 + 33 * index + index % 2}" for index in range(count)]
    return [f"{start + step * index:0{6 if kind == 'padded' else 1}d}" for index in range(count)]


PREFIXES = st.sampled_from(["", "img_", "B", "Re5000_run3_", "cam1_t", "Düse 2.5 bar ", "flat_plate_10min_", "x="])
TAILS = st.sampled_from(["", "_raw", ".T000.D000", " 8bit"])
MARKS = [("a", "b"), ("_A", "_B"), ("_1", "_2"), ("_img1", "_img2"), (".LA", ".LB"), ("_frame0", "_frame1")]
STRAYS = ["mask", "Background", "calib_1", "calib_2", "calib_3", "overview", "dark_frame"]


@settings(max_examples=100)
@given(prefix=PREFIXES, moments=counters(), tail=TAILS)
def test_a_sequence_comes_in_the_order_of_time(tmp_path_factory, prefix, moments, tail):
    folder, names = tmp_path_factory.mktemp("film"), [prefix + moment + tail for moment in moments]
    write(folder, names)
    assert pairs_in(folder, pairing="sequence") == (consecutive(names), [])


@settings(max_examples=80)
@given(
    prefix=PREFIXES,
    moments=counters(),
    marks=st.sampled_from([*MARKS, ("_first", "_second")]),
    tail=TAILS,
    strays=st.sets(st.sampled_from(STRAYS), max_size=2),
)
def test_marked_frames_are_paired_and_strays_are_named(tmp_path_factory, prefix, moments, marks, tail, strays):
    folder, names = tmp_path_factory.mktemp("pairs"), [prefix + at + mark + tail for at in moments for mark in marks]
    write(folder, [*names, *strays])
    pairs, doubts = pairs_in(folder)
    assert pairs == two_by_two(names)
    assert all(any(stray in doubt for doubt in doubts) for stray in strays)
    assert len(doubts) <= len(strays)


@given(prefix=PREFIXES, moments=counters(), marks=st.sampled_from(MARKS), seed=st.integers(0, 99))
def test_lost_partners_never_shift_the_pairs(tmp_path_factory, prefix, moments, marks, seed):
    folder, lost = tmp_path_factory.mktemp("lost"), random.Random(seed).sample(moments, 2)
    gone = {lost[0] + marks[0], lost[1] + marks[1]}
    write(folder, [prefix + at + mark for at in moments for mark in marks if at + mark not in gone])
    with pytest.raises(InputError, match="has no partner"):
        pairs_in(folder)


@given(
    cameras=st.sampled_from(
        [("cam1", "cam2"), ("Camera 0", "Camera 1"), ("left", "right"), ("L", "R"), ("camA", "camB"), ("ch0", "ch1")]
    ),
    form=st.sampled_from(
        ["{camera}_{n:04d}{mark}", "s{n:04d}_{camera}_{mark}", "{camera}/{n}{mark}", "{n}{mark}.{camera}"]
    ),
    marks=st.sampled_from([("",), ("a", "b")]),
)
def test_two_cameras_are_never_one_recording(tmp_path_factory, cameras, form, marks):
    folder = tmp_path_factory.mktemp("stereo")
    write(
        folder, [form.format(camera=camera, n=n, mark=mark) for camera in cameras for n in range(4) for mark in marks]
    )
    with pytest.raises(InputError, match="different cameras"):
        pairs_in(folder)


@pytest.mark.parametrize(
    "names",
    [
        ["frameA_1", "frameB_1", "frameA_2", "frameB_2"],
        ["pulse1/001", "pulse2/001", "pulse1/002", "pulse2/002"],
        ["s_001_a", "s_002_b", "s_003_a", "s_004_b"],
        ["p_001_A", "p_501_B", "p_002_A", "p_502_B"],
        ["c001_1", "c001_2", "c002_1", "c002_2"],
        ["s0001.1", "s0001.2", "s0002.1", "s0002.2"],
        ["img-0001", "img-0002", "img-0003", "img-0004"],
        ["img_-0004", "img_-0003", "img_-0002", "img_-0001"],
        ["t-0.5", "t-0.25", "t0", "t0.25"],
        ["run1.8", "run1.9", "run1.10", "run1.11"],
        ["T21.7_0001", "T21.5_0002", "T21.9_0003", "T21.2_0004"],
        ["pic", "pic (2)", "pic (3)", "pic (4)"],
        ["rec", "rec@0001", "rec@0002", "rec@0003"],
        [f"f{n:04x}" for n in range(6, 22)],
        ["0001_9fe", "0002_a17c", "0003_07b", "0004_cc"],
        ["first", "second"],
        [f"shot{n}_{delay}us" for n in range(3) for delay in (0, 500)],
        [f"{second}_{ms:03d}" for second in (1700000010, 1700000011) for ms in (0, 250, 500, 750)],
        ["f1", "f2", "f11", "f12", "f21", "f22"],
        ["masked_jet_1", "masked_jet_2", "masked_jet_3", "masked_jet_4"],
        ["target_1", "target_2", "target_3", "target_4"],
    ],
    ids=lambda names: names[0],
)
def test_other_schemes_are_paired_without_a_doubt(tmp_path, names):
    write(tmp_path, names)
    assert pairs_in(tmp_path) == (two_by_two(names), [])


@pytest.mark.parametrize(
    ("names", "question"),
    [
        (["A_1", "A_2", "B_1", "B_2"], '"images" and "images_b"'),
        (["a/1", "a/2", "b/1", "b/2"], '"images" and "images_b"'),
        ([f"img{k}_{n:03d}" for k in (1, 2) for n in range(4)], '"images" and "images_b"'),
        (["s1_raw", "s1_sharp", "s2_raw", "s2_sharp"], "same numbers"),
        ([f"x_C00{k}H001S000100000{n}" for k in (1, 2) for n in (1, 2, 3, 4)], "different cameras"),
        (["f1", "f2", "f3", "f5", "f6", "f7"], r"f3\.tif would be paired with f5\.tif"),
        (["t0010", "t1000", "t1010", "t2000", "t2010", "t3000"], '"skip_first" to 1'),
        (["s1_b", "s2_a", "s3_b", "s4_a", "s5_b", "s6_a"], r"s1_b\.tif has no partner"),
        (["jet_1", "jet_2", "jet_3", "wake_1", "wake_2", "wake_3"], "another recording"),
    ],
)
def test_two_readings_are_a_question(tmp_path, names, question):
    write(tmp_path, names)
    with pytest.raises(InputError, match=question):
        pairs_in(tmp_path)


def test_a_dash_that_may_be_a_minus(tmp_path):
    names = [f"hit{n:07d}" for n in range(-5, 0)]
    write(tmp_path, names)
    assert 'Set "order"' in pairs_in(tmp_path, pairing="sequence")[1][0]
    for second, name in enumerate(names):
        os.utime(tmp_path / f"{name}.tif", (second, second))
    with pytest.raises(InputError, match=r'hit-000001\.tif to .* Set "order" to signed'):
        pairs_in(tmp_path, pairing="sequence")
    for order, expected in (("signed", names), ("modified", names), ("natural", names[::-1])):
        assert pairs_in(tmp_path, pairing="sequence", order=order) == (consecutive(expected), [])


def test_recordings_in_one_pattern_are_named_and_never_paired_with_each_other(tmp_path):
    runs = [[f"Re{number}_{n:03d}" for n in range(3)] for number in (500, 1000)]
    write(tmp_path, runs[0] + runs[1])
    pairs, doubts = pairs_in(tmp_path, pairing="sequence")
    assert pairs == consecutive(runs[0]) + consecutive(runs[1])
    assert "separate recordings" in doubts[0]
    assert pairs_in(tmp_path, ["Re500*", "Re1000*"], pairing="sequence")[1] == []


def test_bursts_and_lost_frames_are_not_bridged(tmp_path):
    write(tmp_path, [f"b{burst}_{n}" for burst in range(6) for n in (1, 2, 3)])
    assert pairs_in(tmp_path, "b*", pairing="sequence")[0] == [
        (f"b{burst}_{n}", f"b{burst}_{n + 1}") for burst in range(6) for n in (1, 2)
    ]
    write(tmp_path, [f"t{ms}ms" for ms in (0, 33, 67, 133, 166, 200)])
    pairs, doubts = pairs_in(tmp_path, "t*", pairing="sequence")
    assert (len(pairs), "after" in doubts[0], "t67ms" in doubts[0]) == (4, True, True)


def test_copies_are_passed_over_and_exclude_confirms_it(tmp_path):
    write(tmp_path, ["s1", "s2", "s3", "s4", "s2 - Copy", "s3 (1)"])
    with pytest.warns(DoubtfulResult, match="taken for a copy"):
        assert read_images(tmp_path).sizes["pair"] == 2
    assert pairs_in(tmp_path, ignored=[tmp_path / "s2 - Copy.tif", tmp_path / "s3 (1).tif"])[1] == []


def test_skip_first_starts_on_the_next_pulse(tmp_path):
    write(tmp_path, [f"f{n}" for n in range(6)])
    assert pairs_in(tmp_path, skip_first=1) == ([("f1", "f2"), ("f3", "f4")], [])


def test_separate_second_frames_must_miss_the_same_numbers(tmp_path):
    write(tmp_path, ["a1", "a2", "a4", "a5", "b1", "b2", "b3", "b5"])
    with pytest.raises(InputError, match=r"a4\.tif would be paired with b3\.tif"):
        read_images(tmp_path / "a*", images_b=tmp_path / "b*")


def test_each_pair_gets_its_own_mask(tmp_path):
    write(tmp_path, ["s1a", "s1b", "s2a", "s2b"])
    for row in (1, 2):
        tifffile.imwrite(tmp_path / f"m{row}.tif", (np.indices((4, 4))[0] == row).astype(np.uint8))
    masked = read_images(tmp_path, mask=tmp_path / "m*.tif").image.isnull().all(("frame", "column"))
    assert np.argwhere(masked.values).tolist() == [[0, 1], [1, 2]]
    with pytest.raises(InputError, match=r"2 files.*1 pairs"):
        read_images(tmp_path / "s1*", mask=tmp_path / "m*.tif")


def test_vectors_are_chosen_and_ordered_like_images(tmp_path):
    for name, u in (("v-1", 1), ("v0", 2), ("v1", 3), ("v_mean", 9)):
        (tmp_path / f"{name}.csv").write_text(f"8,8,{u},1\n16,8,{u},1\n")
    with pytest.warns(DoubtfulResult, match=r"v_mean\.csv, taken for a statistic"):
        assert read_vectors(tmp_path).dx[:, 0, 0].values.tolist() == [1, 2, 3]


def test_40_000_names_are_sorted_out_in_seconds():
    files = [Path(f"/data/run{n:06d}.T000.D000.L{letter}.TIF") for n in range(20_000) for letter in "AB"]
    start = time.process_time()
    assert select([files]).files == files
    assert time.process_time() - start < 3
