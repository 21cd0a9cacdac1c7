"""Synthetic recordings with known truth."""

from pivuq_steps.synthetic.flows import Flow, shear_layer, superposed, turbulence, uniform, vortex
from pivuq_steps.synthetic.particles import Scene, render_pair

__all__ = ["Flow", "Scene", "render_pair", "shear_layer", "superposed", "turbulence", "uniform", "vortex"]
