"""The script of every rule. Snakemake defines `snakemake`."""

# ruff: noqa: F821, E402
import os
import sys
from pathlib import Path

# A job's threads are dask's. The libraries read these when they load, and would each start as many again.
for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "TIFFFILE"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(snakemake.scriptdir).parents[1]))  # a checkout works without being installed

from pivuq_steps.jobs.job import main

main(snakemake)
