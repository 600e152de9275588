"""The impedance from forced motion in calm water."""
