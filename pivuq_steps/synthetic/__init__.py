"""Synthetic recordings with known truth."""

from pivuq_steps.synthetic.flows import Flow, shear_layer, superposed, turbulence, uniform, vortex
from pivuq_steps.synthetic.optics import Optics, render_target
from pivuq_steps.synthetic.particles import Scene, render_pair

__all__ = [
    "Flow",
    "Optics",
    "Scene",
    "render_pair",
    "render_target",
    "shear_layer",
    "superposed",
    "turbulence",
    "uniform",
    "vortex",
]
