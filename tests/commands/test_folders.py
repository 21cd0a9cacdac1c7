"""What `init`, `check` and `run` make of folders as they are found in labs."""

import numpy as np
import pytest
import tifffile

import pivuq_steps as steps
from pivuq_steps.campaign.snakefile import plan_for
from pivuq_steps.commands.check import _about_files
from pivuq_steps.commands.init import write_campaign
from pivuq_steps.synthetic import Scene, render_pair, uniform
from tests.helpers import result, run_campaign

SIDE = 96


def film(shifts, seed=0):
    """One cloud of particles, moved to the right by whole px, with fresh noise in each frame."""
    cloud = render_pair(uniform(0, 0), Scene(shape=(SIDE, SIDE + max(shifts))), seed=seed)[0]
    noise = np.random.default_rng(seed).integers(0, 8, (len(shifts), SIDE, SIDE), np.uint16)
    return [cloud[:, max(shifts) - shift :][:, :SIDE] + own for shift, own in zip(shifts, noise, strict=True)]


def double_frames(count, seed=0):
    return [frame for pair in range(count) for frame in film([0, 2], 100 * seed + pair)]


def write(folder, names, frames):
    for name, frame in zip(names, frames, strict=True):
        (folder / name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(folder / name, frame)


def drafted(folder):
    """What init says, and the names in each case's pairs as a run would take them, with no doubt left."""
    said = "\n".join(write_campaign(folder, folder / "campaign.yaml"))
    plan = plan_for([folder / "campaign.yaml"], {})
    assert [doubt for recording in plan.recordings.values() for doubt in recording.doubts] == []
    return said, {
        name.removeprefix(folder.name): [frame.path.stem for pair in recording.pairs for frame in pair]
        for name, recording in plan.recordings.items()
    }


def test_each_recording_and_camera_gets_a_case_and_the_rest_is_named(tmp_path):
    names = {f"_{side}": [f"s{n}_{side}_{k}" for n in range(2) for k in "ab"] for side in ("left", "right")}
    names |= {f"_Re{number}": [f"Re{number}_{n:03d}" for n in range(4)] for number in (50, 500)}
    for seed, stems in enumerate(names.values()):
        write(tmp_path, [f"{stem}.tif" for stem in stems], double_frames(2, seed))
    strays = [
        "plate_z-1.tif",
        "plate_z0.tif",
        "bg.tif",
        "Re50_001 - Copy.tif",
        "IMG_7.tif",
        "IMG_9.tif",
        "s2_left_a.tif",
    ]
    write(tmp_path, strays, double_frames(7, 9)[::2])
    (tmp_path / "film.avi").touch()
    said, cases = drafted(tmp_path)
    assert sorted(cases.values()) == sorted(names.values())
    assert "first pair s0_left_a.tif → s0_left_b.tif, last pair s1_left_a.tif → s1_left_b.tif" in said
    passed = "".join(line for line in said.splitlines() if line.startswith("passed over"))
    assert [name for name in [*strays, "film.avi"] if name not in passed] == []


@pytest.mark.parametrize("form", ["{k}_{n}", "{k}/{n}", "frame_{k}/{n}", "{n}_{k}"])
def test_names_that_state_the_pairs_outrank_an_even_sequence(tmp_path, form):
    names = [form.format(k=k, n=n) for n in range(4) for k in "AB"]
    write(tmp_path, [f"{name}.tif" for name in names], film(range(0, 16, 2)))
    assert list(drafted(tmp_path)[1].values()) == [[name.rpartition("/")[2] for name in names]]


@pytest.mark.parametrize("frames", [film([0, 7, 9, 16, 18, 25, 27, 34]), double_frames(5)[1:-1]], ids=["fast", "slow"])
def test_a_recording_that_starts_on_a_second_pulse(tmp_path, frames):
    write(tmp_path, [f"{n}.tif" for n in range(8)], frames)
    said, cases = drafted(tmp_path)
    assert (cases, "0.tif is taken for a second pulse" in said) == ({"": list("123456")}, True)
    for setting, doubted in (
        ("", True),
        ("pairing: sequence", True),
        ("skip_first: 0", False),
        ("skip_first: 1", False),
    ):
        (tmp_path / "own.yaml").write_text(f"cases: {{jet: {{images: ., {setting}}}}}")
        lines = list(_about_files(plan_for([tmp_path / "own.yaml"], {}), "jet"))
        assert ("start on a second pulse" in lines[-1]) == doubted


@pytest.mark.parametrize(("lost", "kept"), [(3, "01456789"), (6, "01234589"), (0, "23456789")])
def test_a_lost_double_frame_costs_only_its_pair(tmp_path, lost, kept):
    write(tmp_path, [f"{n}.tif" for n in range(10)], double_frames(5))
    (tmp_path / f"{lost}.tif").unlink()
    assert drafted(tmp_path)[1] == {"": list(kept)}


def test_init_takes_a_mask_for_each_pair(tmp_path):
    write(tmp_path, [f"p{n}.tif" for n in range(4)], double_frames(2))
    write(tmp_path, ["pMask0.tif", "pMask1.tif"], [np.eye(SIDE, dtype="u1")] * 2)
    assert drafted(tmp_path)[1] == {"": ["p0", "p1", "p2", "p3"]}
    masks = plan_for([tmp_path / "campaign.yaml"], {}).recordings[tmp_path.name].moving_masks
    assert [path.name for path in masks] == ["pMask0.tif", "pMask1.tif"]


def test_the_fisheye_pairs_are_found_without_the_boards(tmp_path, sample_data):
    said = write_campaign(sample_data / "fisheye", tmp_path / "c.yaml")
    recording = plan_for([tmp_path / "c.yaml"], {}).recordings["fisheye"]
    assert [a.path.stem + b.path.stem[-1] for a, b in recording.pairs] == [f"PIVlab_000{n}_AB" for n in range(7)]
    assert sum('add "cameras" and "views"' in line for line in said) == 1
    assert (recording.doubts, sum("calibration target" in line for line in said)) == ([], 2)


@pytest.mark.workflow
def test_a_run_names_and_leaves_out_what_is_no_measurement(tmp_path):
    frames = film([0, 2, 4, 6, 10, 12, 14, 16, 18, 20, 22, 24])  # a frame is lost where two batches meet
    frames.insert(8, frames[7])
    write(tmp_path, [*(f"f{n}.tif" for n in range(13)), "background.tif"], [*frames, frames[0]])
    text = "cases: {jet: {images: ., pairing: sequence}}\nexecution: {batch_size: 4}\nreport: true"
    said = run_campaign(tmp_path, text).stderr
    page = (tmp_path / "results/report.html").read_text("utf-8")
    for finding in ("f7.tif and f8.tif are identical", "(f3.tif → f4.tif) moves 2.0 times", "over background.tif"):
        assert finding in said
        assert finding in page
    assert np.flatnonzero((result(tmp_path, "jet", "fields").flag == 2).all(("y", "x"))).tolist() == [3, 7]
    statistics = result(tmp_path, "jet", "statistics")
    assert (statistics.mean_u.median(), statistics.R_uu.median()) == pytest.approx((2, 0), abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cases: {a: {images: ., dt: 2 ms, rate: 1 kHz}}", r'"dt" is 0\.002 s.*only 0\.001 s apart'),
        ("cases: {a: {images: .}}\nuncertainty: {error_correlation: [1, 0.9]}", "not positive semidefinite"),
        (
            "cases: {a: {images: ., dt: 33.4 ms, rate: 30}}\nuncertainty: {error_correlation: [1, 0.67, 0.33]}",
            "no file",
        ),
    ],
)
def test_impossible_settings_are_refused(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(steps.InputError, match=message):
        plan_for([tmp_path / "c.yaml"], {})


def test_a_sheet_in_capitals(tmp_path):
    write(tmp_path, ["1.tif", "2.tif"], double_frames(1))
    (tmp_path / "c.yaml").write_text("cases: s.csv")
    header = "CASE,IMAGES,SCALE [MM/PX],DT [µS],RATE [KHZ]\n"
    (tmp_path / "s.csv").write_text(header + "a,*.tif,5E-2,10,2", "utf-8")
    case = plan_for([tmp_path / "c.yaml"], {}).campaign.cases["a"]
    assert (case.scale, case.dt, case.rate) == (5e-5, 1e-5, 2000)
    (tmp_path / "s.csv").write_text(header + "a,*.tif,,,\n#N/A,*.tif,,,", "utf-8")
    with pytest.raises(steps.InputError, match='line 3: "case" is #N/A'):
        plan_for([tmp_path / "c.yaml"], {})
