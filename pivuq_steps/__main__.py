"""`python -m pivuq_steps` is the `pivuq` command."""

from pivuq_steps.cli import main

main()
