import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import pivuq_steps as steps
from pivuq_steps import InputError, read_vectors

X, Y = np.meshgrid(15.5 + 16 * np.arange(5), 15.5 + 16 * np.arange(4))
TABLE = np.column_stack([part.ravel() for part in (X, Y, X / 100, -Y / 50, 0 * X + 0.1, 0 * X + 0.2)])
NAMES = ["x", "y", "u", "v", "sigma_u", "sigma_v"]


def read(folder, rows, header=None, **options):
    np.savetxt(folder / "v.csv", rows, "%.9g", ",", header=header or "", comments="")
    return read_vectors(folder / "v.csv", **options).compute()


def assert_is_table(vectors):
    found = [*np.meshgrid(vectors.x, vectors.y), *(vectors[name][0] for name in ("dx", "dy", "sigma_dx", "sigma_dy"))]
    np.testing.assert_allclose(np.reshape(found, (6, -1)).T, TABLE, rtol=1e-5)


@given(
    rows=st.permutations(range(len(TABLE))),
    columns=st.permutations(range(6)),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from(["", "# ", "Düse, run 3\n"]),
    comma=st.booleans(),
)
def test_layout_changes_nothing(tmp_path_factory, rows, columns, separator, encoding, newline, title, comma):
    lines = [separator.join(f"{value:g}" for value in TABLE[row, columns]) for row in rows]
    if comma and "," not in separator:
        lines = [line.replace(".", ",") for line in lines]
    path = tmp_path_factory.mktemp("tables") / "v.txt"
    path.write_bytes(newline.join([title + separator.join(NAMES[i].upper() for i in columns), *lines]).encode(encoding))
    assert_is_table(read_vectors(path))


def test_units_and_axis_come_from_the_settings_or_the_header(tmp_path):
    assert_is_table(read(tmp_path, TABLE))
    up = (TABLE - [0, 99, 0, 0, 0, 0]) * [1, -1, 1, -1, 1, 1]
    scaling = {"scale": 1e-4, "dt": 1e-3, "y_axis": "up", "image_shape": (100, 100)}
    assert_is_table(read(tmp_path, up * [1e-4, 1e-4, 0.1, 0.1, 0.1, 0.1], units="m", **scaling))
    assert_is_table(read(tmp_path, up * 0.1, "x [mm],y [mm],u (m/s),v (m/s),sigma_u,sigma_v", **scaling))


def test_spelt_out_headings_and_a_column_of_remarks(tmp_path):
    rows = [",".join(map(str, row)) + ",checked" for row in TABLE]
    (tmp_path / "v.csv").write_text("\n".join(["X,Y,U,V,Sigma U,Sigma V,Remark", *rows]))
    assert_is_table(read_vectors(tmp_path))


def test_patches_of_zeros_are_masked_but_a_stagnation_point_is_not(tmp_path):
    rows = TABLE[:, :4].copy()
    rows[[0, 1, 13], 2:] = 0
    for zeros, missing in ((None, [0, 1]), ("missing", [0, 1, 13]), ("measured", [])):
        assert np.flatnonzero(read(tmp_path, rows, zeros=zeros).flag).tolist() == missing


def test_a_physical_table_comes_back_as_it_was(tmp_path):
    vectors = read(tmp_path, TABLE / 1000, units="m", y_axis="up", scale=2e-5, dt=1e-4)
    fields = steps.velocity(vectors, vectors, scale=2e-5, dt=1e-4)
    np.testing.assert_allclose(fields.y, Y[:, 0] / 1000)
    np.testing.assert_allclose(fields.v[0], -Y / 50_000, rtol=1e-6)


def test_absent_flagged_and_masked_vectors(tmp_path):
    rows = np.column_stack([TABLE[:, :4], np.zeros((20, 2))])
    rows[1, 2], rows[2, 4], rows[3, 5] = np.nan, 1, 1
    Image.fromarray(np.indices((80, 96))[0] > 55).save(tmp_path / "mask.png")
    vectors = read(tmp_path, rows[1:], "x,y,u,v,flags,mask", mask=tmp_path / "mask.png").isel(pair=0)
    assert vectors.flag.values.tolist() == [[2, 2, 1, 2, 0], [0] * 5, [0] * 5, [2] * 5]
    assert (vectors.dx.isnull() == (vectors.flag == 2)).all()
    assert vectors.sigma_dx.isnull().all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("x,y,u,v\nn/a,1,0,0\n2,1,0,0", "line 2.*not all numbers"),
        ("1,1,0,0\n2,1,0", "line 2: 3 values where 4"),
        ("1,1,0,0\n2,1,zero,0", "line 2.*not all numbers"),
        ("1 1 0 0 7 7 7\n2 1 0 0 7 7 7", "7 columns and no header"),
        ("x,y,u,v\n1,5,1,5,0,2,0,3", "decimal commas"),
        pytest.param("".join(f"{n},{n},1,1\n" for n in range(4000)), "grid points, above the limit", id="diagonal"),
        ("1 1 0 0 0 1\n2 1 0 0 0 0", "all 0 or 1"),
        ("1 1 0 0 -.1 .1", "negative"),
        ("a,b,c,d\n1,1,0,0", 'header "a,b,c,d"'),
        ("x,y,u,v,sigma_u\n1,1,0,0,.1", "both or neither"),
        ("x [mm],y [mm],u [px],v [px]\n1,1,0,0", 'takes "scale"'),
        ("x [ft],y [ft],u,v\n1,1,0,0", 'unit "ft"'),
        ("1,1,0,0\n1,1,0,0", "several rows for one position"),
        ("0,1,0,0\n10,1,0,0\n17,1,0,0\n30,1,0,0", "off the grid"),
    ],
)
def test_doubtful_tables_are_refused_by_name(tmp_path, text, message):
    (tmp_path / "odd.csv").write_text(text)
    with pytest.raises(InputError, match=rf"odd\.csv.*{message}"):
        read_vectors(tmp_path).compute()


@pytest.mark.parametrize(
    "header",
    [
        "x,y,u,v,sigma_u,sigma_v\nmm,mm,m/s,m/s,m/s,m/s",
        "x,y,u,v,sigma_u,sigma_v\n[mm],[mm],[m/s],[m/s],,",
        "# x [mm], y [mm], vx [m/s], vy [m/s], sigma_u, sigma_v",
        "# x/mm y/mm u/(m/s) v/(m/s) sigma_u sigma_v",
        "x in mm,y,u / m/s,v,sigma_u,sigma_v",
    ],
)
def test_units_are_found_wherever_the_header_puts_them(tmp_path, header):
    assert_is_table(read(tmp_path, TABLE * 0.1, header, scale=1e-4, dt=1e-3))


def test_unknown_columns_do_not_pass_for_sigmas(tmp_path):
    assert read(tmp_path, TABLE, "# x y vx vy vorticity speed").sigma_dx.isnull().all()
    with pytest.raises(InputError, match="it has the header"):
        read(tmp_path, TABLE, "# x y axial radial vorticity speed")


def test_a_number_with_a_tail_is_no_remark(tmp_path):
    (tmp_path / "v.csv").write_text("x,y,u,v,sigma_u,sigma_v\n0,0,1,1,0.1,0.2 px\n8,0,1,1,0.1,0.2 px")
    with pytest.raises(InputError, match="line 2"):
        read_vectors(tmp_path / "v.csv")


def test_one_row_of_vectors_has_no_vorticity(tmp_path):
    row = read(tmp_path, TABLE[:5]).chunk()
    assert steps.vorticity(steps.velocity(row, row), steps.ErrorCorrelation.of(row)).vorticity.isnull().all()
