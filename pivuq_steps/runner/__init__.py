"""What stands between Snakemake and the jobs: their processes, and whether their results are still fresh."""
