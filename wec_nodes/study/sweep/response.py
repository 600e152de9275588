"""What a sweep adds to a run's summary: the waves' power, and the response to a regular wave."""

import math
from pathlib import Path

import numpy as np

from wec_nodes.results.names import TIMESERIES
from wec_nodes.results.reader import read_pieces, stack
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.seas import RegularSea
from wec_nodes.scenario.true_sea import surfaces
from wec_nodes.waves.dispersion import GRAVITY, group_velocity
from wec_nodes.waves.sea import ComponentSea, RecordedSea


def energy_fluxes(scenario: Scenario) -> list[float]:
    """Wave power per metre of crest over the water's density: at the sea's depth, and in deep water.

    The sum of g A^2 V_g / 2 over the components (Son 2016, eq. 2.19).
    """
    sea = surfaces(scenario)[0]
    waves = sea.components(math.inf) if isinstance(sea, RecordedSea) else sea
    assert isinstance(waves, ComponentSea)
    variance = np.abs(waves.phasors) ** 2 / 2
    if isinstance(sea, RecordedSea) and variance.any():
        variance *= sea.elevation.var() / variance.sum()  # its components describe the calm around it too
    depths = (scenario.sea.depth or scenario.plant_device.depth, math.inf)
    return [float(GRAVITY * variance @ group_velocity(waves.omega, depth)) for depth in depths]


def response_amplitudes(folder: Path, scenario: Scenario) -> dict[str, float]:
    """Each degree of freedom's amplitude at a regular wave's frequency, over the wave's. Empty for other seas.

    A least-squares sinusoid, since the largest excursion would count the start and the controller's harmonics.
    """
    sea, dofs, settle = scenario.sea, scenario.plant_device.dofs, scenario.settle or 0.0
    if not isinstance(sea, RegularSea) or not sea.amplitude or (scenario.duration or 0.0) - settle < sea.period:
        return {}
    normal, projected = np.zeros((3, 3)), np.zeros((3, len(dofs)))
    for piece in read_pieces(folder / TIMESERIES):
        settled = piece["time"] > settle
        phase = 2 * np.pi / sea.period * piece["time"][settled]
        basis = np.array([np.cos(phase), np.sin(phase), np.ones_like(phase)])
        normal += basis @ basis.T
        projected += basis @ stack(piece, "position", dofs)[settled]
    cosine, sine, _ = np.linalg.solve(normal, projected)
    return dict(zip(dofs, (np.hypot(cosine, sine) / sea.amplitude).tolist(), strict=True))
