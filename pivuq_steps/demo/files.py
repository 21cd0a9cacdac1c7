"""The demo's files, known before they exist, so that a rule can make them."""

from itertools import chain

SHAPE = (256, 320)
PAIRS = 24
IMAGES = [f"recordings/wake/B{pair:03d}{frame}.tif" for pair in range(1, PAIRS + 1) for frame in "ab"]
MICROSECONDS = (10, 12, 14, 16, 18)
TABLES = {dt: [f"recordings/dt{dt}/B{pair:03d}.csv" for pair in range(1, 51)] for dt in MICROSECONDS}
MASK = "recordings/wall.png"
SCHLIEREN = ["recordings/plume/still.tif", "recordings/plume/hot.tif"]
CAMERAS = ("left", "right")
TARGET_MILLIMETRES = (-2, 0, 2)
TARGETS = {camera: [f"recordings/target/{camera}{z}.tif" for z in TARGET_MILLIMETRES] for camera in CAMERAS}
STEREO_PAIRS = 6
VIEWS = {
    camera: [
        f"recordings/swirl/{camera}/B{pair:03d}{frame}.tif" for pair in range(1, STEREO_PAIRS + 1) for frame in "ab"
    ]
    for camera in CAMERAS
}
FILES = [*IMAGES, *SCHLIEREN, *chain(*TABLES.values(), *TARGETS.values(), *VIEWS.values()), MASK]
