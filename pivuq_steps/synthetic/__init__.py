"""Synthetic recordings with known truth."""

from pivuq_steps.synthetic.flows import Flow, shear_layer, superposed, turbulence, uniform, vortex
from pivuq_steps.synthetic.optics import Optics, render_target
from pivuq_steps.synthetic.particles import Scene, render_pair
from pivuq_steps.synthetic.stereo import LightSheet, render_views

__all__ = [
    "Flow",
    "LightSheet",
    "Optics",
    "Scene",
    "render_pair",
    "render_target",
    "render_views",
    "shear_layer",
    "superposed",
    "turbulence",
    "uniform",
    "vortex",
]
