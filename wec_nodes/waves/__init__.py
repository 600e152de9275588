"""Spectra, dispersion, sea surfaces and measured records."""
