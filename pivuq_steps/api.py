"""Where the public names of `pivuq_steps` come from."""

# ruff: noqa: F401
from pivuq_steps.displacement.background import background, without_background
from pivuq_steps.displacement.steps import dewarp, evaluate
from pivuq_steps.errors import InputError
from pivuq_steps.io.images import read_images
from pivuq_steps.io.vectors import read_vectors
from pivuq_steps.propagation.averages import spatial_average
from pivuq_steps.propagation.derivatives import divergence, vorticity
from pivuq_steps.propagation.error_correlation import ErrorCorrelation
from pivuq_steps.propagation.statistics import statistics
from pivuq_steps.propagation.velocity import velocity
from pivuq_steps.uncertainty.correlation_statistics import correlation_statistics
