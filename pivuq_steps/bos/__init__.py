"""Density from background-oriented schlieren, with Monte Carlo uncertainty (Moumen et al. 2022)."""
