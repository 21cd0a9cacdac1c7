"""The papers' experiments. Each module has `measure(seed=..., **amounts)`, which gives its numbers as a dataset.

They import each step from its own module, so that a change runs only the experiments that use it again.
"""
