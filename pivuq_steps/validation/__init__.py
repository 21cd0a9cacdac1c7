"""Numerical experiments that compare the steps with known truth."""
