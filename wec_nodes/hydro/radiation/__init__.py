"""State-space models of radiation, fitted to added mass and damping."""
