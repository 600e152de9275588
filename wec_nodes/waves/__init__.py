"""Spectra, dispersion, sea surfaces, and measured records as waves."""
