"""`wec tune`: the estimator's settings from training seas, stopped by validation seas (after Ling 2015, 4.3.1).

Each sea is simulated once, and every candidate is replayed over what the sensors gave.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.core.search import PatternSearch
from wec_nodes.core.signals import GroundTruth, SampleBlock
from wec_nodes.device.setup import MethodSettings
from wec_nodes.estimation.kalman import AdaptiveSettings, KalmanSettings
from wec_nodes.scenario.schema import RigSettings, Scenario, SimulationSettings
from wec_nodes.scenario.seas import MixedSea, RecordSea, SeaSettings
from wec_nodes.scenario.wiring import build_estimator
from wec_nodes.study.loop import closed_loop

_SeaT = TypeVar("_SeaT", bound=SeaSettings)
_LONGEST, _SHORTEST = 100, 10
"""Natural periods of a sea that are scored."""
_STEPS, _MOST_ROUNDS = (4.0, 2.0, 1.4), 12
_WORTHWHILE = 0.99
"""A step must bring the error below this share, or the search would chase the luck of the seeds."""


class Accuracy(NamedTuple):
    """Of an estimator against the truth, for each degree of freedom; NaN where the truth never moves."""

    excitation_r2: Array
    position_nrmse: Array
    velocity_nrmse: Array
    error_over_deviation: Array
    """The excitation's RMS error over the RMS deviation that the estimator states: 1 is honest, less is cautious."""


@dataclass(frozen=True)
class Recording:
    """What the sensors gave in one run, beside the truth."""

    scenario: Scenario
    motion: Sequence[SampleBlock]
    truth: Sequence[GroundTruth]

    def accuracy(self, settings: MethodSettings | None = None) -> Accuracy:
        """After `settle`, of an estimator with these settings, or with the scenario's."""
        scenario = self.scenario.model_copy(update={"estimator": settings or self.scenario.estimator})
        estimator, skipped = build_estimator(scenario), scenario.timing.ticks(scenario.settle or 0)
        estimates = [estimator.update(block) for block in self.motion][skipped:]

        def error_and_variance(field: str) -> tuple[Array, Array]:
            true = np.concatenate([getattr(block, field) for block in self.truth[skipped:]])
            error = np.concatenate([getattr(block, field) for block in estimates]) - true
            return (error**2).mean(axis=0), np.where(true.var(axis=0) > 0, true.var(axis=0), np.nan)

        error, variance = error_and_variance("excitation")
        position, velocity = (np.sqrt(np.divide(*error_and_variance(field))) for field in ("position", "velocity"))
        stated = np.mean([block.excitation_deviation**2 for block in estimates], axis=0)
        return Accuracy(1 - error / variance, position, velocity, np.sqrt(error / stated))


def record(scenario: Scenario) -> Recording:
    """Run the scenario in simulation, whatever its rig, and keep what the sensors gave."""
    scenario = scenario.model_copy(update={"rig": RigSettings(), "simulation": SimulationSettings()})
    motion, truth = [], []
    for tick in closed_loop(scenario):
        assert tick.motion
        assert tick.ground_truth
        motion.append(tick.motion)
        truth.append(tick.ground_truth)
    return Recording(scenario, motion, truth)


def _reseeded(sea: _SeaT, offset: int) -> _SeaT:
    if isinstance(sea, MixedSea):
        return sea.model_copy(update={"systems": [_reseeded(system, offset) for system in sea.systems]})
    return sea.model_copy(update={"seed": sea.seed + offset}) if hasattr(sea, "seed") else sea


def record_seas(scenario: Scenario, count: int) -> tuple[list[Recording], list[Recording]]:
    """`count` training seas and as many for validation, none with the scenario's seed; or a record's two halves."""
    assert scenario.duration
    if not isinstance(scenario.estimator, KalmanSettings):
        raise InputError(f"estimator.type: `{scenario.estimator.type}` cannot be tuned; choose kalman or adaptive")
    period, settle = scenario.model_device.period, scenario.settle or 0
    parts = 2 if isinstance(scenario.sea, RecordSea) else 1
    least = parts * (settle + _SHORTEST * period)
    if scenario.duration < least:
        raise InputError(f"duration: {scenario.duration:g} s is too short to tune on; it takes {np.ceil(least):g} s")
    scenario = scenario.model_copy(update={"duration": min(scenario.duration, parts * (settle + _LONGEST * period))})
    if parts == 2:
        whole, half = record(scenario), scenario.ticks // 2
        runs = [Recording(scenario, whole.motion[part], whole.truth[part]) for part in (slice(half), slice(half, None))]
    else:
        runs = [
            record(scenario.model_copy(update={"sea": _reseeded(scenario.sea, offset), "seed": scenario.seed + offset}))
            for offset in range(1000, 1000 * (2 * count + 1), 1000)
        ]
    if not all(any(block.excitation.any() for block in run.truth) for run in runs):
        raise InputError("sea: has no waves to tune on; give it some")
    return runs[: len(runs) // 2], runs[len(runs) // 2 :]


def excitation_r2(settings: MethodSettings, recordings: Sequence[Recording]) -> Array:
    """For each degree of freedom, the mean over the recordings."""
    mean: Array = np.mean([recording.accuracy(settings).excitation_r2 for recording in recordings], axis=0)
    return mean


def _turned(settings: KalmanSettings, knob: str | int, factor: float) -> KalmanSettings:
    """With one setting scaled. A knob that is a number is the process noise of that degree of freedom."""

    def scaled(value: float, by: float, highest: float = 1e6) -> float:
        return float(f"{np.clip(value * by, 1e-6, highest):.3g}")

    if isinstance(knob, int):
        noise = np.atleast_1d(settings.process_noise).tolist()
        noise[knob] = scaled(noise[knob], factor)
        return settings.model_copy(update={"process_noise": noise if len(noise) > 1 else noise[0]})
    if knob == "period":
        return settings.model_copy(update={knob: scaled(getattr(settings, knob), factor ** (1 / 3))})
    return settings.model_copy(update={knob: scaled(getattr(settings, knob), factor, highest=10)})


def _error(settings: KalmanSettings, recordings: Sequence[Recording]) -> float:
    return float(np.nansum(1 - excitation_r2(settings, recordings)))


def _is_worthwhile(merit: float, best_merit: float) -> bool:
    """A merit is minus the error. An error of zero is a filter that diverged to NaN."""
    return _WORTHWHILE * best_merit < merit < 0


def tune(
    training: Sequence[Recording], validation: Sequence[Recording], report: Callable[[int], None] = lambda _: None
) -> KalmanSettings:
    """A pattern search for the least sum of 1 - R2 (eq. 4.16). `report` hears of each round as it begins.

    It stops at the first round that helps the training seas and not the validation seas, and discards that round.
    """
    best, dofs = training[0].scenario.estimator, len(training[0].scenario.model_device.dofs)
    assert isinstance(best, KalmanSettings)
    knobs: list[str | int] = ["period", *range(dofs), *["frequency_noise"] * isinstance(best, AdaptiveSettings)]
    if dofs > 1:
        best = best.model_copy(update={"process_noise": np.broadcast_to(best.process_noise, dofs).tolist()})

    search = PatternSearch(lambda settings: -_error(settings, training), knobs, _turned, _is_worthwhile)
    least_error = _error(best, validation)
    for candidate in search.improvements(best, _STEPS, _MOST_ROUNDS, report):
        error = _error(candidate, validation)
        if not error < least_error:
            break
        best, least_error = candidate, error
    return best
