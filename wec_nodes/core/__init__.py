"""What every other package builds on: errors, signals, settings and timing."""
