"""A ROS 2 stack for wave-energy converter experiments.

`simulate` runs a scenario and `load` opens results; neither needs ROS. docs/python.md lists all that Python programs
may rely on. Every other module is private.
"""

from typing import TYPE_CHECKING, Any

from wec_nodes.core.errors import InputError, RunError

if TYPE_CHECKING:
    from wec_nodes._api import Run, load, simulate

__all__ = ["InputError", "Run", "RunError", "load", "simulate"]


def __getattr__(name: str) -> Any:
    """Import NumPy, SciPy and pandas on first use, since every command and node passes through this module."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from wec_nodes import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__
