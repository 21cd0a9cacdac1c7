"""What the papers claim. A paper's module has, for each experiment, a function that yields its claims.

Its `SETTING` says how the experiments differ from the paper's. Only a claim's `theirs` is quoted. Every number in
`ours` comes from the experiment.
"""
