"""Ensemble correlation: one mean field from the correlations of all pairs."""
