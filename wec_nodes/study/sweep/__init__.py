"""`wec sweep`: one simulation for each combination of some keys' values."""
