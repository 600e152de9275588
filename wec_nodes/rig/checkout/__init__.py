"""The check-out of a new rig: a bench that records, and plain functions that judge what it recorded."""
