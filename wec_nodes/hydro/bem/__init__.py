"""The results of boundary element (BEM) solvers, brought to this project's conventions."""

from wec_nodes.hydro.bem.hydrodynamics import Body, Hydrodynamics
from wec_nodes.hydro.bem.reading import read_bem

__all__ = ["Body", "Hydrodynamics", "read_bem"]
