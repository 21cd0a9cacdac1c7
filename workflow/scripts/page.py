"""The script of the report's page. Snakemake defines `snakemake`."""

# ruff: noqa: F821
import sys
from pathlib import Path

sys.path.insert(0, str(Path(snakemake.scriptdir).parents[1]))  # a checkout works without being installed

from pivuq_steps.jobs.page import main

main(snakemake)
