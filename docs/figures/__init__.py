"""The manual's figures, all from synthetic data. `python -m docs.figures [NAME ...]` writes them to docs/images."""
