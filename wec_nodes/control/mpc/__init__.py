"""Model predictive control, by one quadratic programme per tick."""
