"""The plant and its simulated sensors, drives and board. The truth about a simulated run lives here alone."""
