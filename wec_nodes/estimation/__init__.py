"""Observers of motion and excitation."""
