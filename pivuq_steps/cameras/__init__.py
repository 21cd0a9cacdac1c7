"""Calibration of a camera: the marks on a target, and the mapping from the world to pixels that they give."""
