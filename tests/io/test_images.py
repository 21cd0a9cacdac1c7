import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from pivuq_steps import DoubtfulResult, InputError, read_images
from pivuq_steps.io.files import natural_key
from pivuq_steps.io.frames import Frame, read_frame

DEEP = np.random.default_rng(0).integers(0, 65536, (40, 48), np.uint16)
BYTE = (DEEP >> 8).astype(np.uint8)


def rgb(grey):
    return np.stack([grey] * 3, axis=-1)


WRITERS = {
    "8.tif": (BYTE, tifffile.imwrite),
    "lzw.tif": (DEEP, lambda path, grey: tifffile.imwrite(path, grey, compression="lzw", predictor=True)),
    "zip.TIFF": (DEEP, lambda path, grey: tifffile.imwrite(path, grey, compression="zlib", byteorder=">")),
    "12.tif": (DEEP >> 4, lambda path, grey: tifffile.imwrite(path, grey, bitspersample=12)),
    "float.tif": (DEEP / np.float32(7), tifffile.imwrite),
    "rgb.tif": (DEEP, lambda path, grey: tifffile.imwrite(path, rgb(grey))),
    "planes.tif": (DEEP, lambda path, grey: tifffile.imwrite(path, [grey] * 3, photometric="rgb", planarconfig=2)),
    "palette.tif": (
        BYTE,
        lambda path, grey: tifffile.imwrite(path, ~grey, colormap=[np.arange(255, -1, -1, dtype="u2") * 257] * 3),
    ),
    "16.png": (DEEP, lambda path, grey: Image.fromarray(grey).save(path)),
    "rgb16.png": (DEEP, lambda path, grey: path.write_bytes(imagecodecs.png_encode(rgb(grey)))),
    "alpha.png": (BYTE, lambda path, grey: Image.fromarray(grey).convert("RGBA").save(path)),
    "palette.png": (BYTE, lambda path, grey: Image.fromarray(grey).convert("P").save(path)),
    "grey.bmp": (BYTE, lambda path, grey: Image.fromarray(grey).save(path)),
    "rgb.bmp": (BYTE, lambda path, grey: Image.fromarray(rgb(grey)).save(path)),
    "grey.jpg": (BYTE, lambda path, grey: Image.fromarray(grey).save(path, quality=100)),
}


def write_numbered(folder, names):
    for value, name in enumerate(names):
        tifffile.imwrite(folder / name, np.full((8, 8), value, np.uint8))


def numbers(images):
    return images.image.values[:, :, 0, 0].astype(int).tolist()


@pytest.mark.parametrize("name", WRITERS)
def test_formats_keep_their_values_and_cut_files_are_refused(tmp_path, name):
    grey, write = WRITERS[name]
    write(tmp_path / name, grey)
    np.testing.assert_allclose(read_frame(Frame(tmp_path / name)), grey, rtol=1e-6, atol=2 * name.endswith("jpg"))
    whole = (tmp_path / name).read_bytes()
    for length in (0, 6, 100, len(whole) // 2, len(whole) - 100):
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(InputError, match=f"{name} is cut short"):
            read_frame(Frame(tmp_path / name))


def test_the_three_pairings_in_natural_order(tmp_path):
    write_numbered(tmp_path, ["img8.tif", "img9.TIF", "IMG10.tif", "img11.tif", "._img1.tif", "Thumbs.db"])
    assert numbers(read_images(tmp_path)) == [[0, 1], [2, 3]]
    assert numbers(read_images(tmp_path / "*", pairing="sequence")) == [[0, 1], [1, 2], [2, 3]]
    assert numbers(read_images(tmp_path, pairing="reference", reference=tmp_path / "img9.TIF")) == [
        [1, 0],
        [1, 2],
        [1, 3],
    ]


@given(st.lists(st.integers(0, 10**6), unique=True))
def test_natural_order_is_that_of_the_numbers(values):
    assert sorted((f"run2_{n}.tif" for n in values), key=natural_key) == [f"run2_{n}.tif" for n in sorted(values)]


def test_pages_are_frames_and_a_cut_stack_is_not_taken_for_a_short_one(tmp_path):
    for index in (0, 1):
        with tifffile.TiffWriter(tmp_path / f"stack{index}.tif") as stack:
            for page in range(4):
                stack.write(np.full((40, 40), 4 * index + page, np.uint8))
    assert numbers(read_images(tmp_path)) == [[0, 1], [2, 3], [4, 5], [6, 7]]
    with tifffile.TiffFile(tmp_path / "stack1.tif") as stack:
        third = stack.pages[2].offset
    (tmp_path / "stack1.tif").write_bytes((tmp_path / "stack1.tif").read_bytes()[:third])
    with pytest.raises(InputError, match=r"stack1\.tif is cut short"):
        read_images(tmp_path)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["B1a", "B1b", "B2a", "B3a", "B3b"], r"5 images match.*even number.*B2a\.tif.*sequence"),
        (["A1_1", "A1_2", "A2_2", "A3_1", "A3_2"], r"even number.*A2_2\.tif"),
        (["B1a", "B2a", "B2b", "B3b"], r"B1a\.tif has no partner"),
        ([], "no file matches"),
    ],
)
def test_missing_frames_are_named(tmp_path, names, message):
    write_numbered(tmp_path, [f"{name}.tif" for name in names])
    with pytest.raises(InputError, match=message):
        read_images(tmp_path / "*.tif")


def test_masks_become_nan_and_must_fit(tmp_path):
    write_numbered(tmp_path, ["1.tif", "2.tif"])
    Image.fromarray(np.eye(8, dtype=bool)).save(tmp_path / "mask.png")
    assert (read_images(tmp_path / "*.tif", mask=tmp_path / "mask.png").image.isnull() == np.eye(8)).all()
    for mask, message in ((np.eye(9), "is 9 × 9 px, but the first image is 8 × 8"), (np.ones((8, 8)), "everywhere")):
        Image.fromarray(mask > 0).save(tmp_path / "mask.png")
        with pytest.raises(InputError, match=message):
            read_images(tmp_path / "*.tif", mask=tmp_path / "mask.png")


def named(folder, *stems):
    for stem in stems:
        tifffile.imwrite(folder / f"{stem}.tif", BYTE)
    return folder / "*.tif"


def test_a_sequence_is_not_paired_across_a_missing_frame(tmp_path):
    files = named(tmp_path, *(f"s{number:04d}" for number in (0, 2, 4, 8, 10)))
    with pytest.warns(DoubtfulResult, match="skips a number after .*s0004"):
        assert read_images(files, pairing="sequence").sizes["pair"] == 3


def test_two_lost_frames_do_not_shift_the_pairs_between_them(tmp_path):
    with pytest.raises(InputError, match=r"A002_1\.tif has no partner"):
        read_images(named(tmp_path, "A001_1", "A001_2", "A002_1", "A003_1", "A003_2", "A004_2"))


def test_overlapping_patterns_count_a_file_once(tmp_path):
    assert read_images([named(tmp_path, "a1", "a2"), tmp_path]).sizes["pair"] == 1


def test_a_jpeg_mask_does_not_ring_and_a_black_one_is_reported(tmp_path):
    disc = np.hypot(*(np.indices(BYTE.shape) - 20)) < 11
    Image.fromarray(255 * disc.astype(np.uint8)).save(tmp_path / "disc.jpg")
    files = named(tmp_path, "a1", "a2")
    assert (read_images(files, mask=tmp_path / "disc.jpg").image.isnull() == disc).all()
    Image.fromarray(0 * BYTE).save(tmp_path / "black.png")
    with pytest.warns(DoubtfulResult, match="all black"):
        read_images(files, mask=tmp_path / "black.png")
