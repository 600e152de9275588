"""The validated configuration, and the wiring that it implies."""
