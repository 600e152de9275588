"""Forecasts of the excitation."""
