"""Hydrodynamic coefficients and radiation models."""
