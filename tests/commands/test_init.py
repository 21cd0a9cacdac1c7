import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import pivuq_steps as steps
from pivuq_steps.campaign.sheet import read_sheet
from pivuq_steps.campaign.snakefile import plan_for
from pivuq_steps.commands.check import checked
from pivuq_steps.commands.init import write_campaign
from pivuq_steps.synthetic import Scene, render_pair, uniform
from tests.helpers import pivuq, write_pairs


def test_init_tells_the_kinds_of_recording_apart(tmp_path):
    write_pairs(tmp_path / "fast [1] é'$", 2, uniform(22, 3), (288, 288))
    wide = render_pair(uniform(0, 0), Scene(shape=(160, 200)), seed=0)[0]
    for name in ("film", "double", "bos", "tables", "notes"):
        (tmp_path / name).mkdir()
    for n in range(4):
        tifffile.imwrite(tmp_path / f"film/f{n}.TIF", wide[:, 3 * n : 3 * n + 160])
        tifffile.imwrite(tmp_path / f"bos/{n or 'x_ref'}.tif", wide[:, n : n + 160])
        tifffile.imwrite(
            tmp_path / f"double/{n}.tif", np.vstack(render_pair(uniform(2, 1), Scene(shape=(160, 160)), seed=n))
        )
    (tmp_path / "tables/a.csv").write_text("8,8,1,1\n16,8,1,1\n")
    (tmp_path / "notes/read me.txt").write_text("nothing")
    said = write_campaign(tmp_path, tmp_path / "campaign.yaml")
    plan = plan_for([tmp_path / "campaign.yaml"], {})
    found = {
        name: (case.pairing, case.stacked, len(plan.recordings[name])) for name, case in plan.campaign.cases.items()
    }
    assert found == {
        "bos": ("reference", False, 3),
        "double": ("pairs", True, 4),
        "fast_1_é": ("pairs", False, 2),
        "film": ("sequence", False, 3),
        "tables": ("pairs", False, 1),
    }
    assert plan.campaign.evaluation.windows == "auto"
    assert "passed over" in said[-1]
    assert [line.split(":")[0] for line in said if '"bos" entry' in line] == ["bos"]
    assert "film: first pair f0.TIF → f1.TIF, last pair f2.TIF → f3.TIF" in list(checked(plan))
    assert "exists. Move it away" in pivuq("init", tmp_path).stderr


def test_check_finds_an_odd_size_before_any_run(tmp_path):
    write_pairs(tmp_path, 3)
    tifffile.imwrite(tmp_path / "B3a.tif", np.ones((70, 70), np.uint8))
    (tmp_path / "c.yaml").write_text("cases: {jet: {images: .}}")
    with pytest.raises(steps.InputError, match=r'case "jet": .*B3a\.tif is 70 × 70 px'):
        list(checked(plan_for([tmp_path / "c.yaml"], {})))


def test_stacked_and_separate_frames_polygons_and_the_roi(tmp_path):
    write_pairs(tmp_path, 2)
    plain = steps.read_images(tmp_path).image.values
    np.testing.assert_array_equal(steps.read_images(tmp_path / "*a.tif", images_b=tmp_path / "*b.tif").image, plain)
    tifffile.imwrite(tmp_path / "both.tiff", plain.reshape(2, 192, 128))
    np.testing.assert_array_equal(steps.read_images(tmp_path / "both.tiff", stacked=True).image, plain)
    masked = steps.read_images(tmp_path / "B*", mask=[[[-1, -1], [41.5, -1], [-1, 41.5]]], roi={"y": [0, 80]})
    y, x = np.indices((96, 128))
    np.testing.assert_array_equal(masked.image[1, 0].isnull(), (x + y <= 40) | (y > 80))


@given(
    separator=st.sampled_from([",", ";", "\t"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r\n\r\n"]),
    title=st.sampled_from(["", "Runs of May\n", "# runs\n;;;\n"]),
    letters=st.sampled_from([str.lower, str.upper, str.title]),
    comma=st.booleans(),
)
def test_a_sample_sheet_reads_the_same_however_it_is_saved(
    tmp_path_factory, separator, encoding, newline, title, letters, comma
):
    point = "," if comma and separator != "," else "."
    header = [letters("case"), letters("images"), letters("dt") + " [µs]", letters("scale"), letters("vectors.window")]
    rows = [header, ["Düse", "a/*.tif", f"12{point}5", f"0{point}05 mm", "32"], ["010", "b", "", "", ""]]
    path = tmp_path_factory.mktemp("sheets") / "cases.csv"
    path.write_bytes((title + newline.join(map(separator.join, rows))).encode(encoding))
    assert read_sheet(path) == {
        "Düse": {"images": "a/*.tif", "dt": "12.5 µs", "scale": "0.05 mm", "vectors": {"window": 32}},
        "010": {"images": "b"},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,images,dt\na,b,0,5", "line 2: a value has no heading"),
        ("case;images;rate\na;b;1,500", "decimal comma or count thousands"),
        ("case,images\na,b\na,c", "line 3.*empty or repeated"),
        ("run,images\na,b", 'no header with the column "case"'),
    ],
)
def test_doubtful_sheets_are_refused(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    (tmp_path / "c.yaml").write_text("cases: cases.csv")
    with pytest.raises(steps.InputError, match=rf"cases\.csv.*{message}"):
        plan_for([tmp_path / "c.yaml"], {})
