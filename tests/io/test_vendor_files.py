"""Real files of other programs. Each expected value is read here from the file itself, or by the vendor's library."""

import struct
import sys
import warnings

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import pivuq_steps as steps
from pivuq_steps.errors import DoubtfulResult
from pivuq_steps.io.frames import Frame, contents, read_frame
from pivuq_steps.validation.scenes import sigmas

pytestmark = pytest.mark.filterwarnings("ignore:the vectors give no units")


def physical(path, **options):
    vectors = steps.read_vectors(path, **options).compute()
    return steps.velocity(vectors, vectors)


@pytest.mark.parametrize(
    ("name", "skip", "columns", "length", "sign", "measured"),
    [
        ("dantec/Export.3atnh4dp.000500.txt", 9, (4, 5, 8, 9), 1e-3, 1, 5532),
        ("dantec/stereo_test.3eodh6wx.000010.txt", 9, (2, 3, 4, 5, 6), 1e-3, 1, 5308),
        ("davis/decimal-comma.txt", 1, (0, 1, 2, 3), 1e-3, 1, 1566),
        ("davis/tecplot.dat", 3, (0, 1, 2, 3), 1, 1, 6594),
        ("insight/Run000001.T000.D000.P000.H001.L.vec", 1, (0, 1, 2, 3), 1e-3, 1, 3616),
        ("insight/Run000002.T000.D000.P000.H001.L.vec", 1, (0, 1, 2, 3), 1e-3, 1, 3610),
        ("insight/day2a005000.T000.D000.P003.H001.L.vec", 1, (0, 1, 2, 3), 1, 1 / 0.055, 1500),
        ("openpiv/A001_1.tif.txt", 1, (0, 1, 2, 3), 1, 1, 1571),
        ("openpiv/exp1_001_b.txt", 0, (0, 1, 2, 3), 1, -1, 660),
        ("openpiv/test_data.vec", 1, (0, 1, 2, 3), 1, 1, 62),
        ("pivlab/datos_1_excerpt.txt", 3, (0, 1, 2, 3), 1, -1, 19),
        ("pivview/avg.dat", 21, (0, 1, 3, 4), 1e-3, 1, 465),
    ],
)
def test_text_formats_come_back_with_the_files_values(sample_data, name, skip, columns, length, sign, measured):
    """`sign` is negative where the file's y points down, and its size is the velocity per unit in the file."""
    lines = (sample_data / "formats" / name).read_text("cp1252").splitlines()[skip:]
    rows = np.loadtxt([line.replace(",", "." if "comma" in name else " ") for line in lines], usecols=columns)
    x, y = rows[:, :2].T * length
    y = y if sign > 0 else y.min() + y.max() - y
    fields = physical(sample_data / "formats" / name).isel(pair=0)
    at = fields.sel(
        x=xr.DataArray(x), y=xr.DataArray(y), method="nearest", tolerance=0.02 * float(fields.x[1] - fields.x[0])
    )
    good = (at.flag == 0).values
    assert good.sum() == measured
    for component, values, factor in zip("uvw", rows[:, 2:].T, (abs(sign), sign, 1), strict=False):
        np.testing.assert_allclose(at[component][good], factor * values[good], rtol=1e-5)


@pytest.mark.parametrize("name", ["2C.VC7", "3C.VC7", "dtau04.0.set"])
def test_davis_vectors_equal_lvpyios(sample_data, name):
    lvpyio = pytest.importorskip("lvpyio")
    path = sample_data / "formats/davis" / name
    frame = (lvpyio.read_set(path)[3] if name.endswith("set") else lvpyio.read_buffer(str(path)))[0]
    fields = physical(path).isel(pair=-1, y=slice(None, None, -1))
    for component in frame.as_masked_array().dtype.names:
        sign = -1 if component == "v" and frame.scales.y.slope > 0 else 1
        np.testing.assert_allclose(
            fields[component], sign * frame.as_masked_array()[component].filled(np.nan), rtol=1e-5
        )
    if name.endswith("set"):
        stated = fields.sigma_u.notnull().values
        assert stated.mean() > 0.9
        np.testing.assert_array_equal(
            fields.sigma_u.values[stated], frame.components["TS:Uncertainty Vx"].planes[0][stated]
        )
    else:
        assert fields.x[0].item() == pytest.approx(
            1e-3 * (frame.scales.x.offset + frame.scales.x.slope * frame.grid.x / 2)
        )


def test_pivview_netcdf_keeps_both_its_pixels_and_its_velocities(sample_data):
    path = sample_data / "formats/pivview/E00A1.nc"
    raw, fields = xr.open_dataset(path, engine="scipy"), physical(path)
    np.testing.assert_allclose(np.stack([fields.u[0], fields.v[0]], -1), raw.velocity[0], rtol=1e-5)
    np.testing.assert_allclose(steps.read_vectors(path).dx[0, ::-1], raw.piv_data[0, ..., 0], rtol=1e-4)
    assert (fields.x[0].item(), fields.y[-1].item()) == pytest.approx((-1.0836e-3, 143.7375e-3), rel=1e-4)


def test_a_pivlab_session(sample_data):
    vectors = steps.read_vectors(sample_data / "formats/pivlab/test_pivlab.mat").compute()
    with h5py.File(sample_data / "formats/pivlab/test_pivlab.mat") as file:
        for pair in (0, 1):
            np.testing.assert_allclose(
                vectors.dy[pair].T, np.where(file[f"typevector_{pair}"], file[f"v_{pair}"], np.nan), rtol=1e-6
            )


def test_a_pivlab_export_takes_the_filtered_vectors(tmp_path):
    x, y = np.meshgrid([0.01, 0.02, 0.03], [0.01, 0.02])
    planes = {"x": x, "y": y, "u_original": 9 + x, "v_original": y, "typevector_original": x**0}
    planes |= {"u_filtered": x, "v_filtered": y, "typevector_filtered": [[0, 1, 2], [1, 1, 3]]}
    cells = {name: np.empty((2, 1), object) for name in planes}
    for name, cell in cells.items():
        cell[0, 0] = cell[1, 0] = np.array(planes[name])
    savemat(tmp_path / "PIVlab.mat", cells | {"units": "[m] respectively [m/s]"})
    fields = physical(tmp_path)
    assert (fields.u.units, fields.flag[1].values.tolist()) == ("m/s", [[0, 0, 0], [2, 0, 1]])
    np.testing.assert_allclose([fields.u[1, 0], fields.v[1, 0]], [[0.01, 0.02, 0.03], [-0.02] * 3], rtol=1e-6)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_pivpys_layout(tmp_path, suffix):
    u = np.arange(24.0).reshape(2, 3, 4) + 1
    variables = {"u": u, "v": -u, "chc": (u != 5) * 1.0}
    data = xr.Dataset({name: (("y", "x", "t"), values, {"units": "pix"}) for name, values in variables.items()})
    data = data.assign_coords(x=[8.0, 16, 24], y=[8.0, 16])
    data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf") if suffix == "nc" else data.to_zarr(
        tmp_path / "a.zarr", consolidated=False
    )
    np.testing.assert_array_equal(physical(tmp_path).v.transpose("y", "x", "pair"), np.where(u == 5, np.nan, -u))


def test_warnings_still_reach_the_user_after_threads_have_read_a_store(tmp_path, recwarn):
    data = xr.Dataset(dict.fromkeys("uv", (("t", "y", "x"), np.ones((16, 2, 2)), {"units": "pix"})))
    data.assign_coords(x=[8.0, 16], y=[8.0, 16]).to_zarr(tmp_path / "a.zarr", consolidated=False)
    for _ in range(3):
        steps.read_vectors(tmp_path).compute(scheduler="threads", num_workers=4)
    warnings.warn("a later doubt", DoubtfulResult, stacklevel=1)
    said = [str(warning.message) for warning in recwarn]
    assert "a later doubt" in said
    assert not [message for message in said if "consolidated" in message]


def test_davis_csv_with_uncertainties_and_w_feeds_the_stresses(tmp_path):
    header = (
        "x [mm];y [mm];Velocity u [m/s];Velocity v [m/s];Velocity w [m/s];Uncertainty Vx [m/s];Uncertainty Vy [m/s]\n"
    )
    for pair, w in enumerate((1, 2, 6)):
        (tmp_path / f"B{pair}.csv").write_text(
            header + "".join(f"{x};{y};1,5;2;{w};0,1;0,2\n" for x in (1, 2) for y in (1, 2))
        )
    fields = physical(tmp_path)
    found = steps.statistics(fields).compute()
    assert (found.R_ww[0, 0].item(), found.tke[0, 0].item(), fields.sigma_v.mean().item()) == pytest.approx(
        (7, 3.5, 0.2)
    )


@pytest.mark.parametrize(
    ("name", "page", "pages", "shape", "total"),
    [  # the sums are those that pyMRAW, PIMS, pco-tools and tifffile give
        ("beam.cihx", 3, 4, (80, 1024), 63477990),
        ("ball_12bit.mraw", 14, 15, (384, 384), 514949581),
        ("cine_781.cine", 0, 15, (256, 256), 176860542),
        ("dotmatrix.b16", 0, 1, (520, 688), 16771676),
        ("stuck.tif", 0, 5, (512, 512), 130733195),
    ],
)
def test_camera_files(sample_data, name, page, pages, shape, total):
    path = sample_data / "formats/cameras" / name
    assert contents(path) == (pages, shape)
    assert read_frame(Frame(path, page)).sum(dtype=float) == total


@given(
    seed=st.integers(0, 99),
    rows=st.integers(1, 9),
    columns=st.sampled_from([2, 6, 8]),
    bits=st.sampled_from([8, 12, 16]),
)
def test_our_camera_parsers_read_what_was_written(tmp_path_factory, seed, rows, columns, bits):
    folder = tmp_path_factory.mktemp("cameras")
    film = np.random.default_rng(seed).integers(0, 2**bits, (3, rows, columns))
    packed = int("1" + "".join(f"{value:012b}" for value in film.ravel() % 4096), 2).to_bytes(film.size * 3 // 2 + 1)[
        1:
    ]
    (folder / "a.mraw").write_bytes(packed if bits == 12 else film.astype(f"<u{bits // 8}").tobytes())
    (folder / "a.cih").write_text(
        f"Total Frame : 3\nImage Width : {columns}\nImage Height : {rows}\nColor Bit : {bits}\n"
    )
    np.testing.assert_array_equal(read_frame(Frame(folder / "a.mraw", 2)), film[2])
    whole = b"PCO-" + struct.pack("<5I", 0, 24, columns, rows, 0) + film[0].astype("<u2").tobytes()
    (folder / "a.b16").write_bytes(whole)
    np.testing.assert_array_equal(read_frame(Frame(folder / "a.b16")), film[0])
    (folder / "a.b16").write_bytes(whole[: 4 + seed % (len(whole) - 5)])
    with pytest.raises(steps.InputError, match=r"a\.b16 is cut short"):
        read_frame(Frame(folder / "a.b16"))


def test_a_header_that_claims_too_many_pixels_is_refused_unread(tmp_path):
    (tmp_path / "a.b16").write_bytes(b"PCO-" + struct.pack("<5I", 0, 24, 100_000, 100_000, 0))
    with pytest.raises(steps.InputError, match=r"a\.b16: it has 10,000,000,000 pixels, above the limit"):
        read_frame(Frame(tmp_path / "a.b16"))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "lvpyio", None)
    (tmp_path / "B1.im7").write_bytes(bytes(300))
    with pytest.raises(steps.InputError, match=r'B1\.im7: .* the extra "davis"'):
        steps.read_images(tmp_path)


@pytest.mark.parametrize(
    ("images", "files", "window"),
    [
        ("formats/davis/1camera.im7", "formats/davis/2C.VC7", None),
        ("tip-vortex", "formats/openpiv/A001_1.tif.txt", 40),
        ("jet-with-vectors", "jet-with-vectors/B00010.dat", 16),
    ],
)
def test_vendor_vectors_fit_their_images_and_get_sigmas(sample_data, images, files, window):
    if window is None:
        pytest.importorskip("lvpyio")
    images = steps.read_images(sample_data / images)
    vectors = steps.read_vectors(sample_data / files, image_shape=images.image.shape[2:], window=window).compute()
    difference = steps.check_alignment(images, vectors).difference.item()
    sigma = sigmas(steps.correlation_statistics(steps.dewarp(images, vectors), vectors))
    # The DaVis images are so sparse and noisy that most windows lie beyond the method's range.
    assert np.isfinite(sigma[0]).sum() > (0.1 if window is None else 0.7) * (vectors.flag == 0).sum()
    assert 0.02 < np.nanmedian(sigma) < difference < 0.6
