"""What the papers claim. A paper's module has, for each experiment, a function that yields its claims.

Only a claim's `theirs` is quoted. Every number in `ours` comes from the experiment.
"""
