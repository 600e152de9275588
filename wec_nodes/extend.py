"""All that another package needs to add a controller, an estimator or a forecaster. These names stay as they are.

The base classes here differ from the package's own in one way: what a method raises, or returns in the wrong form, ends
the run with one line that names the method and the place.
"""

import functools
import traceback
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from wec_nodes.control import base as _control
from wec_nodes.control.base import ControllerSettings, Decision, Failure, PredictiveSettings
from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError, RunError
from wec_nodes.core.settings import SettingError
from wec_nodes.core.signals import Estimate, Forecast, SampleBlock, Snapshot
from wec_nodes.device.setup import MethodSettings, Setup
from wec_nodes.estimation import base as _estimation
from wec_nodes.prediction import base as _prediction
from wec_nodes.prediction.base import ForecastSettings, Prediction

__all__ = [
    "Controller",
    "ControllerSettings",
    "Decision",
    "Estimate",
    "Estimator",
    "Failure",
    "Forecast",
    "ForecastSettings",
    "Forecaster",
    "MethodSettings",
    "Prediction",
    "PredictiveSettings",
    "SampleBlock",
    "SettingError",
    "Setup",
    "Snapshot",
]


class _WrongResultError(Exception):
    pass


def _guard(kind: type, name: str, check: Callable[..., Any] | None = None) -> None:
    """`check` takes the method's result and its first argument, and returns the result as the loop needs it."""
    method = getattr(kind, name)

    @functools.wraps(method, updated=())  # not abstract, so that a method left out is one line too
    def guarded(self: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            result = method(self, *arguments, **keywords)
            # What a subclass gets from super(), or by keyword, does not go to the loop.
            return check(result, arguments[0]) if check and arguments and type(self) is kind else result
        except (InputError, RunError):
            raise
        except _WrongResultError as error:
            raise RunError(f"{kind.__name__}.{name} {error}") from None
        except (Exception, SystemExit) as error:  # a node that exits with status 0 would look like a run that ended
            frames = traceback.extract_tb(error.__traceback__)
            place = next((f for f in reversed(frames) if f.filename == frames[:2][-1].filename), frames[-1])
            problem = " ".join(f"{type(error).__name__}: {error}".split())
            raise RunError(
                f"{kind.__name__}.{name} raised {problem} ({place.filename}, line {place.lineno})"
            ) from error

    setattr(kind, name, guarded)


def _for_each_pto(value: Any, name: str, count: int) -> Array | None:
    if value is None:
        return None
    try:
        return np.full(count, value, dtype=float)
    except (TypeError, ValueError):
        raise _WrongResultError(
            f"must give as `{name}` one number, or one per PTO ({count}), not {value!r:.60}"
        ) from None


def _check_decision(result: Any, estimate: Estimate) -> Decision | Failure:
    if isinstance(result, Failure):
        return result
    if not isinstance(result, Decision):
        raise _WrongResultError(f"must return a Decision or a Failure, not {type(result).__name__}")
    count = len(estimate.pto_damping)
    damping, force = _for_each_pto(result.damping, "damping", count), _for_each_pto(result.force, "force", count)
    return Decision(damping, force, result.iterations)


def _check_estimate(result: Any, motion: SampleBlock) -> Estimate:
    if not isinstance(result, Estimate):
        raise _WrongResultError(f"must return an Estimate, not {type(result).__name__}")
    shapes = {np.shape(values) for values in (result.position, result.velocity, result.excitation)}
    if shapes != {(len(motion.values), np.size(result.excitation_deviation))}:
        raise _WrongResultError("must give position, velocity and excitation as samples x dofs")
    return result


def _check_prediction(result: Any, estimate: Estimate) -> Prediction | None:
    if result is None:
        return None
    if not isinstance(result, Prediction):
        raise _WrongResultError(f"must return a Prediction or None, not {type(result).__name__}")
    mean, variance = np.asarray(result.mean, dtype=float), np.asarray(result.variance, dtype=float)
    if mean.shape != variance.shape or mean.shape[1:] != estimate.excitation.shape[1:]:
        raise _WrongResultError("must give mean and variance as leads x dofs")
    return Prediction(mean, variance)


class Controller(_control.Controller):
    """Define `__init__(settings, setup)` and `decide(estimate, forecast)`."""

    settings_type: ClassVar[type[ControllerSettings]] = ControllerSettings

    def __init_subclass__(cls) -> None:
        _guard(cls, "__init__")
        _guard(cls, "decide", _check_decision)

    def __init__(self, settings: Any, setup: Setup) -> None:
        pass


class Estimator(_estimation.Estimator):
    """Define `__init__(settings, setup)` and `update(motion)`."""

    settings_type: ClassVar[type[MethodSettings]] = MethodSettings

    def __init_subclass__(cls) -> None:
        _guard(cls, "__init__")
        _guard(cls, "update", _check_estimate)

    def __init__(self, settings: Any, setup: Setup) -> None:
        pass


class Forecaster(_prediction.Forecaster):
    """Define `__init__(settings, setup)` and `update(estimate, waves)`."""

    def __init_subclass__(cls) -> None:
        _guard(cls, "__init__")
        _guard(cls, "update", _check_prediction)

    def __init__(self, settings: Any, setup: Setup) -> None:
        pass
