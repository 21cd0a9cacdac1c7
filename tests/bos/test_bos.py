from dataclasses import replace

import abel
import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse
from scipy.sparse.linalg import aslinearoperator

import pivuq_steps as steps
from pivuq_steps.bos.abel import ring_inverses
from pivuq_steps.bos.reconstruction import poisson
from pivuq_steps.scores import rms
from pivuq_steps.synthetic.schlieren import Blob
from pivuq_steps.validation.schlieren import PAPERS_FIELD, PAPERS_SETUP, measured_density, true_index
from tests.helpers import exact_vectors, with_uncertainty

SLAB = Blob(excess=-3e-5, width=45, centre=(159.5, 159.5), thickness=0.01)
BALL = replace(SLAB, thickness=None)
QUICK = {"samples": 200}


def vectors_of(blob, sigma=0.02, pairs=1):
    vectors = exact_vectors(blob.flow, (320, 320), pairs)
    return vectors.assign(sigma_dx=0 * vectors.dx + sigma, sigma_dy=0 * vectors.dx + sigma)


def density(vectors, setup, **options):
    return steps.reconstruct_density(vectors, vectors, setup, **options).compute()


def peak_error(blob, found):
    return float(abs(found.n - true_index(blob, found)).max()) / abs(blob.excess)


def test_the_papers_field_lies_within_its_band_and_linear_propagation_agrees():
    found = measured_density(PAPERS_FIELD, 600, [0], PAPERS_SETUP, exact_edges=True).isel(pair=0)
    truth, row = true_index(PAPERS_FIELD, found), found.sizes["y"] // 2
    assert ((found.n_low95 <= truth) & (truth <= found.n_high95)).isel(y=row).all()
    np.testing.assert_allclose(found.sigma_n, found.sigma_n_linear, rtol=0.03)
    np.testing.assert_allclose(found.budget.sum("source"), 1, rtol=1e-5)
    centre = found.isel(y=row, x=row)  # the scale enters twice, at 2 %
    assert centre.budget.sel(source="scale").item() == pytest.approx(
        (0.04 * (centre.n - 1.000271373) / centre.sigma_n).item() ** 2, rel=0.05
    )
    assert found.n.dtype == np.float64


@pytest.mark.parametrize("overlap", [0.5, 0.75])
@pytest.mark.parametrize("blob", [SLAB, BALL], ids=["poisson", "abel"])
@pytest.mark.slow
def test_sigma_matches_the_scatter_of_repeated_recordings(blob, overlap):
    found = measured_density(blob, 320, range(30), blob.setup(monte_carlo={"samples": 100}), overlap)
    assert 0.85 < rms(found.sigma_n) / rms(found.n.std("pair", ddof=1)) < 1.15
    assert peak_error(blob, found.mean("pair")) < 0.05
    assert found.density.min() < 0.92 * found.density.max()  # a hot plume is less dense than the air


def test_dots_move_toward_a_hot_plume():
    assert SLAB.flow(np.array(200.0), np.array(159.5))[0] < 0


@given(seed=st.integers(0, 99), weighted=st.booleans(), edges=st.sets(st.sampled_from(["left", "right"]), min_size=1))
def test_a_quadratic_field_is_integrated_exactly_around_holes(seed, weighted, edges):
    rng = np.random.default_rng(seed)
    y, x = 3.0 * np.arange(9), 2.0 * np.arange(12)
    field, gradient = (
        np.outer(1 + y, x * (22 - x)),
        np.array([np.outer(1 + y, 22 - 2 * x), np.outer(y**0, x * (22 - x))]),
    )
    sigma = np.where(rng.random((9, 12)) < 0.2, np.nan, rng.uniform(0.5, 2, (2, 9, 12)))
    found = poisson(y, x, sigma, edges=edges, weighted=weighted)
    np.testing.assert_allclose(
        found.operator.matvec(gradient.ravel())[found.known.ravel()], field[found.known], atol=0.01
    )


def test_the_ring_method_matches_closed_forms_and_pyabel():
    r, width = np.arange(60.0), 12
    field = np.exp(-(r**2) / (2 * width**2))
    projection = np.sqrt(2 * np.pi) * width * field
    axial, radial = ring_inverses(60, 1)
    np.testing.assert_allclose(axial @ projection, field, atol=0.005)
    np.testing.assert_allclose(radial @ (-r / width**2 * projection), -r / width**2 * field, atol=0.001)
    rough = np.random.default_rng(0).random(60)
    np.testing.assert_allclose(axial @ rough, abel.dasch.onion_peeling_transform(rough, basis_dir=None), atol=1e-9)


@pytest.mark.parametrize("vertical", [False, True])
@pytest.mark.parametrize("body", [False, True])
def test_an_axisymmetric_field_is_recovered_off_the_grid_and_around_a_body(vertical, body):
    blob = replace(BALL, centre=(159.5, 150.0))
    vectors = vectors_of(blob)
    vectors = vectors.where(~(body & (abs(vectors.y - 150) < 30) & (abs(vectors.x - 150) < 40)))
    setup = blob.setup(monte_carlo=QUICK)
    if vertical:
        vectors = vectors.rename(x="y", y="x", dx="dy", dy="dx")
        found = density(vectors, setup | {"axis": {"x": 150}})
        found = found.rename(y="x").assign_coords(x=319 * blob.object_scale - found.y.values)
    else:
        found = density(vectors, setup)
    assert peak_error(blob, found) < 0.05
    assert found.n.isnull().sum() == (15 if body else 0)


def test_an_uncertain_axis_widens_the_band_as_moving_it_does():
    vectors = vectors_of(replace(BALL, centre=(159.5, 161.5)), sigma=1e-4).where(
        lambda v: v.y < 180
    )  # with one side alone, it counts in first order
    moved = [density(vectors, BALL.setup(axis={"y": 161.5 + shift}, monte_carlo=QUICK)).n for shift in (-2, 2)]
    found = density(vectors, BALL.setup(axis={"y": {"value": 161.5, "sigma": 2}}))
    slope = (abs(moved[1] - moved[0]) / 2).isel(r=slice(3, 7), x=9)
    np.testing.assert_allclose(found.sigma_n.isel(r=slice(3, 7), x=9), slope, rtol=0.2)
    assert found.budget_total.sel(source="axis") > 0.99


def test_a_rigid_shift_is_removed_and_its_noise_counted():
    blob, still = replace(SLAB, width=30), {"y": [0, 20], "x": [0, 60]}
    vectors = vectors_of(blob)
    vectors["dx"] += 0.4
    setup = blob.setup(reference_edges="left", monte_carlo={"samples": 3000})
    with pytest.warns(steps.DoubtfulResult, match=r"moves on the reference edges left \(0.40 px"):
        plain = density(vectors, setup)
    found = density(vectors, setup | {"undisturbed": still})
    assert peak_error(blob, found) < 0.06 < 0.5 < peak_error(blob, plain)
    assert found.sigma_n[0, 9, -1] > 2 * plain.sigma_n[0, 9, -1]
    np.testing.assert_allclose(found.sigma_n, found.sigma_n_linear, rtol=0.06)


def test_weights_spare_the_field_from_poor_vectors():
    vectors = vectors_of(SLAB)
    vectors.sigma_dx[0, 8:11, 8:11] = 1
    plain, weighted = (
        density(vectors, SLAB.setup(weighted=w, monte_carlo=QUICK)).sigma_n_linear for w in (False, True)
    )
    assert rms(weighted) < 0.2 * rms(plain)


def test_independent_errors_understate_and_cores_change_nothing():
    vectors, setup = vectors_of(SLAB), SLAB.setup(scale={"value": 4e-5, "sigma": 1e-8})
    with dask.config.set(num_workers=1):
        one = density(vectors, setup)
    with dask.config.set(num_workers=3):
        xr.testing.assert_identical(density(vectors, setup), one)
    assert one.trace_precision.min() <= 0.01 < one.trace_precision[0, 0]
    assert one.trace_samples.max() < 10_000
    independent = density(vectors, SLAB.setup(monte_carlo={"errors": "independent"}))
    assert rms(independent.sigma_n) / rms(one.sigma_n) == pytest.approx(0.55, abs=0.05)  # 1/2 in an endless field


def test_the_band_and_the_shape_follow_a_rectangular_input():
    found = density(vectors_of(SLAB, sigma=1e-9), SLAB.setup(n0={"value": SLAB.n0, "half_width": 1e-6})).isel(
        x=0, y=0, pair=0
    )
    assert ((found.n_high95 - found.n_low95) / 2).item() == pytest.approx(0.95e-6, rel=0.02)
    assert (found.skewness.item(), found.excess_kurtosis.item()) == pytest.approx((0, -1.2), abs=0.02)


@pytest.mark.parametrize("shared", [False, True])
def test_the_mean_of_an_unsteady_flow_and_of_a_shared_reference(shared):
    rng = np.random.default_rng(0)
    vectors = vectors_of(SLAB, sigma=0.05, pairs=100)
    strength = xr.DataArray(rng.normal(1, 0 if shared else 0.3, 100), dims="pair")
    for name in ("dx", "dy"):
        vectors[name] = vectors[name] * strength + rng.normal(0, 0.05 / (1 + shared) ** 0.5, vectors.dx.shape)
    setup = SLAB.setup(frames="mean", monte_carlo={"errors": "independent"})
    found = density(vectors, setup, shared_reference=shared).isel(pair=0, x=9, y=9)
    single = density(vectors.isel(pair=[0]), setup).sigma_n[0, 9, 9].item()
    assert found.sigma_n.item() == pytest.approx(single / 2**0.5 if shared else 3e-5 * 0.3 / 10, rel=0.15)


def test_a_blank_frame_and_missing_sigmas_are_unknown_not_zero():
    vectors = vectors_of(SLAB, pairs=3)
    vectors.dx[0] = vectors.sigma_dx[1] = vectors.sigma_dy[1] = vectors.sigma_dx[2, 9, 9] = np.nan
    found = density(vectors, SLAB.setup(monte_carlo=QUICK))
    assert found.n.notnull().mean(("y", "x")).values.tolist() == [0, 1, 1]
    assert found.sigma_n.notnull().mean(("y", "x")).values.tolist() == [0, 0, 1]


def test_a_users_own_reconstruction_is_sampled():
    def marching(y, x, sigma):  # sums dx from the left edge
        along = sparse.kron(sparse.eye_array(y.size), np.tri(x.size, k=-1) * (x[1] - x[0]))
        everywhere = np.ones((y.size, x.size), bool)
        return steps.Reconstruction(
            aslinearoperator(sparse.hstack([along, 0 * along])), {"y": y, "x": x}, everywhere, ~everywhere
        )

    found = density(vectors_of(SLAB), SLAB.setup(monte_carlo={"errors": "independent"}), reconstruction=marching)
    per_pixel = SLAB.n0 * SLAB.scale * SLAB.object_scale / (0.5 * 0.01)
    np.testing.assert_allclose(found.sigma_n[0].mean("y"), per_pixel * 0.02 * 16 * np.sqrt(np.arange(19)), rtol=0.02)


def test_an_axis_outside_and_a_region_cut_off_are_named():
    vectors = vectors_of(SLAB)
    with pytest.raises(steps.InputError, match=r"axis at y = 700 px is outside the image"):
        density(vectors, BALL.setup(axis={"y": 700}))
    walled, setup = vectors.where(vectors.x != 159.5), SLAB.setup(reference_edges=["left"], monte_carlo=QUICK)
    with pytest.raises(steps.InputError, match=r"50% of the field.*x = 175.5 to 303.5 px, is cut off"):
        density(walled, setup)
    with pytest.warns(steps.DoubtfulResult, match="cut off"):
        bridged = density(walled, setup, cut_off="bridge")
    assert (bridged.n.count(), bridged.sigma_n.count()) == (19 * 19, 9 * 19)
    assert peak_error(SLAB, bridged) < 0.05
    with pytest.raises(steps.InputError, match="whole field is cut off"):
        density(vectors.where(vectors.x > 20), setup)


@pytest.mark.filterwarnings("ignore:the pattern moves")
def test_the_density_of_rajendran_et_al(sample_data, tmp_path):
    given = io.loadmat(sample_data / "bos-prana/sample-displacements.mat", simplify_cells=True)
    columns = [*(given[name] for name in "XYUV"), *(given["uncertainty2D"][name] for name in ("MCx", "MCy"))]
    np.savetxt(tmp_path / "v.txt", np.reshape(columns, (6, -1)).T)
    setup = {"scale": 8.5238e-5, "camera_to_background": 1, "object_to_background": 0.25, "thickness": 0.01}
    found = density(
        steps.read_vectors(tmp_path, window=32), setup | {"gladstone_dale": 2.25e-4, "n0": 1 + 2.25e-4 * 1.225}
    )
    theirs = io.loadmat(sample_data / "bos-prana/sample-result.mat")["rho"]
    np.testing.assert_allclose(found.density[0].values[::-1], theirs, atol=0.015 * theirs.max())


@pytest.mark.filterwarnings("ignore:.*is cut off")
def test_four_salt_layers_step_up_in_density_at_each_interface(sample_data):
    folder = sample_data / "bos-stratified"
    images = steps.read_images(folder / "4layers_rit.tif", pairing="reference", reference=folder / "Water_ref_rit.tif")
    vectors, sigma = (part.compute() for part in with_uncertainty(images))
    setup = {"scale": 1e-4, "camera_to_background": 2, "object_to_background": 0.3, "thickness": 0.1}  # not recorded
    setup |= {"n0": 1.333, "gladstone_dale": 3.34e-4, "reference_edges": ["top"], "monte_carlo": QUICK}
    profile = steps.reconstruct_density(vectors, sigma, setup, cut_off="bridge").density[0].mean("x").values[::-1]
    rise, rows = np.gradient(profile), vectors.y.values
    for interface in (410, 1000, 1470):
        assert rise[abs(rows - interface) < 50].mean() > 3 * np.median(np.abs(rise))


def test_a_mean_of_independent_noise_through_shake_and_gaps():
    rng, found = np.random.default_rng(0), []
    setup = SLAB.setup(frames="mean", undisturbed={"x": [0, 40]}, monte_carlo=QUICK | {"errors": "independent"})
    for _ in range(8):
        vectors = vectors_of(SLAB, pairs=30)
        gaps = np.where(rng.random(vectors.dx.shape) < 0.05, np.nan, 0)
        for name in ("dx", "dy"):
            vectors[name] += rng.normal(0, 0.02, gaps.shape) + rng.normal(0, 0.5, (30, 1, 1)) + gaps
        found.append(density(vectors, setup, shared_reference=False)[["n", "sigma_n"]])
    found = xr.concat(found, "pair")
    single = density(vectors_of(SLAB), setup).sigma_n
    assert rms(found.sigma_n) == pytest.approx(rms(found.n.std("pair", ddof=1)), rel=0.3)
    assert rms(found.sigma_n) == pytest.approx(rms(single) / 30**0.5, rel=0.3)


def test_a_mean_crosses_replaced_vectors_and_a_cut_in_one_pair_is_reported():
    vectors = vectors_of(SLAB, pairs=3)
    vectors.flag[:, :, 9] = 1
    options = {"reference_edges": ["left"], "monte_carlo": QUICK}
    assert density(vectors, SLAB.setup(frames="mean", **options)).sigma_n.notnull().all()
    vectors.dx[1, :, 9] = np.nan
    with pytest.warns(steps.DoubtfulResult, match="in some pairs, gaps cut a region off"):
        density(vectors, SLAB.setup(**options))
