"""The axes, units and flags of other programs' files, and our own exports read back."""

import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import pivuq_steps as steps
from pivuq_steps import DoubtfulResult, InputError, read_vectors
from pivuq_steps.io.exports import FORMATS
from pivuq_steps.synthetic import vortex
from tests.helpers import exact_vectors

pytestmark = pytest.mark.filterwarnings("error::pivuq_steps.DoubtfulResult")

SHAPE = (70, 90)
COLUMNS, ROWS = np.meshgrid([15, 31, 47, 63], [15, 31, 47])
DX, DY = 1 + ROWS / 50, COLUMNS / -40


def assert_in_image_frame(vectors):
    np.testing.assert_allclose(np.meshgrid(vectors.x, vectors.y), [COLUMNS, ROWS], atol=1e-3)
    np.testing.assert_allclose([vectors.dx[0], vectors.dy[0]], [DX, DY], rtol=1e-5)


def pivlab(path, *, left=False, up=False, dt=2e-3, label="m/s", offset=0, separator=","):
    """As PIVlab calibrates: from 1, and from the far edge where an axis is reversed."""
    scale, speed = 5e-5, 5e-5 / dt
    x = ((SHAPE[1] - COLUMNS - 1 if left else COLUMNS + 1) - offset) * scale
    y = (SHAPE[0] - ROWS - 1 if up else ROWS + 1) * scale
    calu, calv = -speed if left else speed, -speed if up else speed
    planes = {"x": x, "y": y, "u_original": DX * calu, "v_original": DY * calv, "typevector_original": x**0}
    if path.suffix == ".mat":
        savemat(path, planes | {"calxy": scale, "calu": calu, "calv": calv, "units": f"[m] respectively [{label}]"})
    else:
        factors = f"conversion factor xy (px -> m): {scale}, conversion factor uv (px/frame -> m/s): {calu}"
        names = separator.join(["x [m]", "y [m]", f"u [{label}]", f"v [{label}]", "Vector type [-]"])
        rows = np.column_stack([plane.T.ravel() for plane in planes.values()])
        np.savetxt(
            path, rows, "%.10g", separator, header=f"PIVlab, ASCII chart output\n{factors}\n{names}", comments=""
        )
    return path


@pytest.mark.parametrize("name", ["a.txt", "a.mat"])
@pytest.mark.parametrize("left", [False, True])
@pytest.mark.parametrize("up", [False, True])
def test_pivlabs_axes_may_point_either_way(tmp_path, name, left, up):
    vectors = read_vectors(pivlab(tmp_path / name, left=left, up=up, separator=" "), image_shape=SHAPE, roi={})
    assert_in_image_frame(vectors)
    assert (vectors.scale, vectors.attrs["dt"]) == pytest.approx((5e-5, 2e-3))


@pytest.mark.parametrize(("dt", "units"), [(1, "m/pair"), (2e-3, "m/s")])
def test_pivlabs_factors_outrank_its_label(tmp_path, dt, units):
    vectors = read_vectors(pivlab(tmp_path / "a.txt", dt=dt, label="m/frame"))
    assert_in_image_frame(vectors)
    assert steps.velocity(vectors, vectors).u.units == units


def test_an_offset_needs_an_origin_before_a_mask(tmp_path):
    roi = {"x": [0, 80]}
    assert_in_image_frame(read_vectors(pivlab(tmp_path / "a.txt"), roi=roi))
    for offset in (40, 3.3):
        with pytest.raises(InputError, match=r'a\.txt.*Give "origin"'):
            read_vectors(pivlab(tmp_path / "a.txt", offset=offset), roi=roi)
        assert_in_image_frame(read_vectors(tmp_path / "a.txt", roi=roi, origin=[offset - 1, -1]))
    with pytest.warns(DoubtfulResult, match="may have an offset"):
        read_vectors(pivlab(tmp_path / "a.txt", offset=-50), roi=roi)


def test_files_of_one_case_must_share_their_axes(tmp_path):
    pivlab(tmp_path / "1.txt"), pivlab(tmp_path / "2.txt", up=True)
    with pytest.raises(InputError, match=r"2\.txt: its axes"):
        read_vectors(tmp_path).compute()


def davis(path, *, slopes=(0.1, -0.1), choice=0, frames=1):
    lvpyio = pytest.importorskip("lvpyio")
    from lvpyio.types.buffer import Buffer
    from lvpyio.types.component import Component
    from lvpyio.types.frame import VectorFrame
    from lvpyio.types.grid import Grid
    from lvpyio.types.scale import Scale, Scales

    unit = Scale(1, 0, "", "")
    planes = {f"{name}{k}": values.astype("f4") for k in range(4) for name, values in (("U", DX), ("V", DY))}
    planes |= {"ACTIVE_CHOICE": np.broadcast_to(choice, DX.shape).astype("i4"), "ENABLED": np.ones(DX.shape, "u1")}
    scales = Scales(*(Scale(slope, 3, "mm", "") for slope in (*slopes, 1)), Scale(0.1, 0, "m/s", ""))
    components = {name: Component(unit, [plane]) for name, plane in planes.items()}
    frame = VectorFrame(components, scales, {"FrameDt": "1000 us"}, Grid(16, 16, 1), 4)
    lvpyio.write_buffer(Buffer([frame] * frames, {}), str(path))
    return path


@pytest.mark.parametrize("slopes", [(0.1, 0.1), (-0.1, 0.1), (-0.1, -0.1)])
def test_davis_axes_may_point_either_way(tmp_path, slopes):
    vectors = read_vectors(davis(tmp_path / "a.vc7", slopes=slopes))
    assert_in_image_frame(vectors.assign_coords(x=vectors.x + 7.5, y=vectors.y + 7.5))


@pytest.mark.parametrize(("choice", "flags"), [([0, 1, 4, 5], [0, 0, 1, 1]), ([4, 4, 4, 5], [0, 0, 0, 1])])
def test_davis_filled_vectors_are_not_measured(tmp_path, choice, flags):
    assert read_vectors(davis(tmp_path / "a.vc7", choice=choice)).flag[0, 0].values.tolist() == flags


def test_several_davis_cameras_are_a_question(tmp_path):
    with pytest.raises(InputError, match=r"a\.vc7: it has 2 fields"):
        read_vectors(davis(tmp_path / "a.vc7", frames=2))
    (tmp_path / "run/Camera1").mkdir(parents=True)
    davis(tmp_path / "run/Camera1/B00001.vc7")
    (tmp_path / "run.set").touch()
    with pytest.raises(InputError, match=r"run\.set is a multi-set.*Camera1"):
        read_vectors(tmp_path / "run.set")


def table(folder, header, *rows):
    (folder / "a.txt").write_text("\n".join([header, *rows]))
    return folder / "a.txt"


def test_a_davis_table_of_displacements(tmp_path):
    header = "x;y;x-displacement;y-displacement;Peak ratio;Uncertainty Vx;Uncertainty Vy"
    path = table(tmp_path, header, *(f"{x};{y};0.3;0.2;4;0.01;0.02" for y in (2, 1) for x in (1, 2)))
    vectors = read_vectors(path, units={"position": "mm", "velocity": "mm"}, scale=1e-4).isel(pair=0, x=0, y=0)
    assert [float(vectors[name]) for name in ("dx", "dy", "sigma_dy")] == pytest.approx([3, -2, 0.2])


@pytest.mark.parametrize(
    ("names", "u", "codes", "flags"),
    [
        ("flags", [1, 3, 2, 2], [0, 0, 1, 2], [0, 0, 2, 1]),
        ("flags", [1, 3, 2, 25], [0, 0, 1, 1], [0, 0, 1, 2]),
        ("isNaN", [1, 3, 0, 2], [0, 0, 1, 0], [0, 0, 2, 0]),
    ],
)
def test_status_columns(tmp_path, names, u, codes, flags):
    path = table(tmp_path, f"x y u v {names}", *(f"{8 * k} 8 {u[k]} 1 {codes[k]}" for k in range(4)))
    assert read_vectors(path).flag.values.ravel().tolist() == flags


def test_insights_unconfirmed_codes_do_not_count(tmp_path):
    path = table(tmp_path, "x y u v CHC", *(f"{8 * k} 8 1 1 {code}" for k, code in enumerate((1, 2, 4, -1))))
    with pytest.warns(DoubtfulResult, match=r"a\.txt: it has CHC codes above 1"):
        assert read_vectors(path).flag.values.ravel().tolist() == [0, 1, 1, 2]


def test_pivviews_bits(tmp_path):
    status = {1: 0, 17: 0, 65: 0, 33: 1, 129: 1, 49: 1, 0: 2, 3: 2, 5: 2, 9: 2}
    corners = {"coord_min": [8.0, 8, 0], "coord_max": [80.0, 8, 0], "coord_units": "pixel", "units": "pixel"}
    data = {"piv_data": (tuple("zyxc"), np.ones((1, 1, 10, 2)), corners), "piv_flags": (tuple("zyx"), [[list(status)]])}
    xr.Dataset(data, attrs={"image_rows": 16}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert read_vectors(tmp_path).flag.values.ravel().tolist() == list(status.values())


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#WERT!", "#NV", "#NAME?"])
@pytest.mark.parametrize("line", [2, 3])
def test_a_failed_formula_is_no_comment(tmp_path, cell, line):
    rows = ["1,1,8,8", "1,1,16,8", "# a remark"]
    rows.insert(line - 2, f"{cell},{cell},24,8")
    with pytest.raises(InputError, match=f"line {line}: .*not all numbers"):
        read_vectors(table(tmp_path, "u,v,x,y", *rows))


@pytest.mark.parametrize("cell", ["(0.5)", "0.5-"])
def test_an_accountants_minus_is_no_remark(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 2: .*not all numbers"):
        read_vectors(table(tmp_path, "x,y,u,speed,v", f"8,8,1,2,{cell}", f"16,8,1,2,{cell}"))


@pytest.mark.parametrize("unit", ["MM/S", "mm s-1", "mm·s^-1", "mm/sec", "µm/frame"])
def test_spellings_of_units(tmp_path, unit):
    path = table(tmp_path, f"x [MM];y [MM];u [{unit}];v [{unit}]", "1;1;200;0", "2;1;200;0")
    assert read_vectors(path, y_axis="up", scale=1e-4, dt=1e-3).dx.values.ravel() == pytest.approx([2, 2])


def test_a_physical_table_that_hides_its_y_axis_is_a_doubt(tmp_path):
    with pytest.warns(DoubtfulResult, match=r'a\.txt: it does not say where y points.*"y_axis"'):
        read_vectors(table(tmp_path, "x [m],y [m],u [m/s],sigma_u,v [m/s],sigma_v", "1,1,2,1,2,1", "1,2,2,1,2,1"))


def spin(fields):
    return steps.vorticity(fields, steps.ErrorCorrelation.from_lags([1]))


@pytest.mark.parametrize("name", ["netcdf", "csv", "tecplot", "matlab"])
@pytest.mark.parametrize("scaling", [{"scale": 1e-4, "dt": 3e-5}, {"scale": 1e-4}, {"dt": 3e-5}, {}], ids=str)
def test_exported_fields_come_back_with_no_setting(tmp_path, name, scaling):
    vectors = exact_vectors(vortex((40, 50), 30, 3), (96, 128), pairs=2).assign_attrs(bottom_row=99, left_column=40)
    vectors.dx[1, 2, 3], vectors.dy[1, 2, 3], vectors.flag[1, 2, 3] = np.nan, np.nan, 2
    vectors = vectors.assign(sigma_dx=abs(vectors.dx) / 70 + 0.01, sigma_dy=abs(vectors.dy) / 30 + 0.01)
    fields = steps.velocity(vectors, vectors, **scaling)
    totals = {f"total_sigma_{key}": (3 * fields[f"sigma_{key}"]).assign_attrs(fields[key].attrs) for key in "uv"}
    FORMATS[name](fields.assign(totals | dict(spin(fields))), tmp_path / "fields")
    vectors = read_vectors(tmp_path).compute()
    again = steps.velocity(vectors, vectors)
    for key in ("x", "y", "u", "v", "sigma_u", "sigma_v", "flag"):
        np.testing.assert_allclose(again[key], fields[key], rtol=1e-5)
        assert key == "flag" or again[key].units == fields[key].units
    np.testing.assert_allclose(spin(again).vorticity, spin(fields).vorticity, rtol=1e-3)
    if name == "tecplot":  # ParaView knows no other names for the coordinates
        names = (tmp_path / "fields_000000.dat").read_text().splitlines()[1].split('"')[1::2]
        assert (names[:2], names[3].split()[0]) == (["x", "y"], "total_sigma_u")
