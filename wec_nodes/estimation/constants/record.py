"""What a rig can know of a stretch of a run."""

from dataclasses import dataclass

from wec_nodes.core.arrays import Array


@dataclass(frozen=True)
class MotionRecord:
    """Readings and commands at the sample rate, on one clock. NaN marks what was not read."""

    interval: float
    """s between samples."""
    position: Array
    """m or rad: samples x dofs."""
    damping: Array
    """N s/m in all, as commanded for the interval that ends at each sample: samples x PTOs."""
    drive: Array
    """N on the body, as commanded besides the damping's: samples x PTOs."""
    load_cell: Array
    """N that each PTO was measured to exert, with its friction: samples x PTOs. All NaN without a sensor."""
    gauge: Array
    """m of elevation at one up-wave gauge, for each sample. All NaN without one."""
    gauge_distance: float
    """m up-wave at which the gauge is said to be."""
