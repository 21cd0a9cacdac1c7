"""The demo's stereo recording: a swirling jet, in a light sheet that misses the calibration target a little."""

from pathlib import Path

import numpy as np
import tifffile

from pivuq_steps.demo.files import SHAPE, STEREO_PAIRS, TARGET_MILLIMETRES, TARGETS, VIEWS
from pivuq_steps.synthetic.optics import Optics, render_target
from pivuq_steps.synthetic.particles import Scene
from pivuq_steps.synthetic.stereo import LightSheet, Motion, render_views, swirling_jet

OPTICS = {
    "left": Optics(SHAPE, distance=0.25, yaw=-35, scale=1e-4, scheimpflug=-3, distortion=-0.02),
    "right": Optics(SHAPE, distance=0.25, yaw=35, roll=2, scale=1e-4, scheimpflug=3, distortion=-0.01),
}
SHEET = LightSheet(thickness=1.5e-3, z=0.5e-3, tilt_x=0.8)
_SCENE = Scene(read_noise=30, offset=150, bits=12)


def swirl(pair: int) -> Motion:
    """The true displacement in a pair, in m. The jet wanders about the origin."""
    return swirling_jet((1e-3 * np.cos(2 * pair), 1e-3 * np.sin(2 * pair)), 5e-3, swirl=3e-4, axial=3e-4)


def write_swirl(folder: Path) -> None:
    for camera, optics in OPTICS.items():
        for seed, (z, name) in enumerate(zip(TARGET_MILLIMETRES, TARGETS[camera], strict=True)):
            tifffile.imwrite(folder / name, np.rint(render_target(optics, z / 1e3, pitch=3e-3, seed=seed)).astype("u1"))
    for pair in range(STEREO_PAIRS):
        views = render_views(swirl(pair), list(OPTICS.values()), SHEET, _SCENE, seed=pair)
        for camera, frames in zip(OPTICS, views, strict=True):
            for name, frame in zip(VIEWS[camera][2 * pair : 2 * pair + 2], frames, strict=True):
                tifffile.imwrite(folder / name, frame)
