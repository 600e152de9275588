"""The package's version. It stands in the source because colcon installs no Python metadata to read it from."""

VERSION = "0.1.0"
