"""`wec score`: a controller's score in each of a device's seas, beside that of the best spring and damper."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.optimize import minimize

from wec_nodes.control.response import mobility_with_friction
from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.results.columns import SampleColumns
from wec_nodes.results.score import ScoreAudit, parts_of
from wec_nodes.scenario.loading import IN_ONE_PROCESS, Override, load_scenario
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.true_sea import true_excitation
from wec_nodes.study.loop import closed_loop

_PEAK_PERIODS = 100
_BATCH = 200  # ticks
_SOFTEST = -0.95  # of the device's own stiffness, which a spring must not cancel
_DAMPINGS = np.geomspace(0.02, 5, 7)  # where the search begins, in units of the stiffness over the natural frequency
_SPRINGS = np.array([-0.8, -0.6, -0.3, 0, 1])  # in units of the stiffness


class SpringDamper(NamedTuple):
    """A constant law, force = -damping velocity - stiffness extension, in the PTO's units."""

    score: float
    damping: float
    stiffness: float


def scored_seas(source: str, overrides: Sequence[Override] = (), seed: int | None = None) -> dict[int, Scenario]:
    """The scenario in each sea of its device's score, by the sea's number, from 1.

    `seed`, or else the scenario's, chooses the noise and, as 100 `seed` + the number, the waves. `overrides` come last.
    """
    own = load_scenario(source, [*overrides, *IN_ONE_PROCESS])
    score, seed = own.plant_device.score, own.seed if seed is None else seed
    if not (score and score.seas):
        raise InputError(f"{source}: its device has no `score.seas`; add them, or try `wec score wavestar`")
    scenarios = {}
    for number, sea in enumerate(score.seas, 1):
        waves = {"type": "jonswap", **sea.model_dump(), "seed": 100 * seed + number}
        keys: list[Override] = [(f"sea.{key}", value) for key, value in waves.items()]
        keys += [("duration", round(_PEAK_PERIODS * sea.tp, 6)), ("seed", seed)]
        scenarios[number] = load_scenario(source, [*keys, *overrides, *IN_ONE_PROCESS])
    return scenarios


def run_score(scenario: Scenario, on_tick: Callable[[], object] = lambda: None) -> dict[str, Any]:
    """`score` and `score_parts`, as in the summary of the same run, and the share of its scored ticks in `fallback`."""
    device, settle = scenario.plant_device, scenario.settle or 0.0
    columns, audit = SampleColumns(device, scenario.timing, has_truth=True), ScoreAudit(device)
    fallbacks, batch = [], []
    for record in closed_loop(scenario):
        assert record.command
        assert record.actuation
        number = record.tick.number
        if number * scenario.timing.block / scenario.timing.sample_rate > settle:
            batch.append(record)
            fallbacks.append(bool(record.command.fallback or record.actuation.faults))
        if (len(batch) == _BATCH or number == scenario.ticks) and (rows := columns.rows(*batch)) is not None:
            audit.add(dict(zip(columns.names, rows.T, strict=True)), rows[:, 0] > settle)
            batch.clear()
        on_tick()
    return audit.figures() | {"fallback": sum(fallbacks) / max(len(fallbacks), 1)}


class Yardstick:
    """The score of any spring and damper that acts without lag, from rest, in a scenario's own waves.

    It is worked out by FFT, at the control rate, on the linear model: no drag, dry friction, end stops or saturation.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._device, rate = scenario.plant_device, scenario.timing.control_rate
        excitation = true_excitation(scenario)(0, scenario.ticks + 1)
        self._scored = slice(scenario.timing.ticks(scenario.settle or 0.0) + 1, len(excitation))
        self._length = next_fast_len(2 * len(excitation), real=True)  # so that the motion dies before it wraps round
        omega = 2 * np.pi * rfftfreq(self._length, 1 / rate)
        omega[0] = 1e-6 * omega[1]
        free, mobility = mobility_with_friction(self._device, omega)
        self._s, self._mobility = 1j * omega, mobility[:, 0, 0]
        self._free_velocity = np.einsum("wd,wd->w", free[:, 0], rfft(excitation, self._length, axis=0))

    def score(self, damping: float, stiffness: float) -> float:
        """W."""
        ptos, against = self._device.ptos, self._device.score
        assert against
        spectrum = self._free_velocity / (1 + self._mobility * (damping + stiffness / self._s))
        velocity, extension = irfft([spectrum, spectrum / self._s], self._length)[:, self._scored]
        force = -damping * velocity - stiffness * extension
        power = ptos.electrical_power(force[:, None], velocity[:, None])[:, 0]
        return parts_of(power, force - ptos.min_damping[0] * velocity, extension, against).score(against) or 0.0

    def best(self, *, spring: bool = True) -> SpringDamper:
        """Tuned with hindsight. A PTO that cannot drive the body has no spring."""
        spring = spring and bool(self._device.ptos.reactive[0])
        own = float(abs(self._s[0] / self._mobility[0]))
        omega = 2 * np.pi / self._device.period
        unit = float(self._device.pto_inertia[0]) * omega

        def law(point: Array) -> tuple[float, float]:
            return unit * math.exp(point[0]), own * max(float(point[1]), _SOFTEST) if spring else 0.0

        def loss(point: Array) -> float:
            return -self.score(*law(point))

        start = min((np.array([math.log(b), k]) for b in _DAMPINGS for k in _SPRINGS), key=loss)
        options = {"initial_simplex": start + np.array([[0, 0], [0.4, 0], [0, 0.1]]), "xatol": 3e-3, "fatol": np.inf}
        found = minimize(loss, start, method="Nelder-Mead", options=options)
        return SpringDamper(-float(found.fun), *law(found.x))
