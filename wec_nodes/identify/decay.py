"""Fits x'' + 2 zeta omega x' + q x' |x'| + omega^2 x (1 + a x + b x^2) = 0 to a free decay about an offset."""

import logging
import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import least_squares

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.identify.release import Ringing, candidates, noise_of
from wec_nodes.identify.uncertainty import Findings, Fit, Measured, correlated_variance, covariance_of
from wec_nodes.waves.records import Record

_STEPS_PER_CYCLE = 32
_FEWEST_SAMPLES = 20
_DOUBTFUL_MISFIT, _WORST_MISFIT = 0.1, 0.3  # beyond the noise, over the motion's own size
_SIGNIFICANT = 3  # standard deviations
_LEAST_BEND = 0.04  # of the period; radiation's memory can pass for less
_LINEAR, _WITH_DRAG, _BEND = [0, 1, 2, 3, 4], [0, 1, 2, 3, 4, 5], [6, 7]  # places among a fit's values
_log = logging.getLogger(__name__)


class _NoDecayError(Exception):
    """Its text says what the record shows instead."""


@dataclass(frozen=True)
class Decay:
    """A fit's values are the offset, first position, first velocity, omega, zeta, q, a and b, over the scales below."""

    equivalent: Fit
    """With q, a and b held at zero."""
    quadratic: Fit
    """With q free, and with a and b as in `best`."""
    best: Fit
    """With q if that stands out, and with a and b if the stiffness plainly changes over the swing."""
    omega_scale: float
    size: float
    level: float
    unit: str
    release_time: float
    time: Array
    measured: Array
    fitted: Array

    @property
    def has_drag(self) -> bool:
        """Whether the quadratic term stands out. If not, fitting it only blurs the linear one."""
        return _has_drag(self.quadratic)

    @property
    def is_bent(self) -> bool:
        """Whether the stiffness changes over the swing, and the period with it."""
        return bool(self.best.values[_BEND].any())

    def omega(self, values: Array) -> float:
        """rad/s, undamped."""
        return float(values[3] * self.omega_scale)

    def drag(self, inertia: float, unit: str) -> Measured:
        """The quadratic damping for a total `inertia` (kg or kg m^2). It is 0 unless it stands out."""
        found = self.quadratic.measure(lambda x: inertia * x[5] / self.size, unit)
        return found if self.has_drag else found._replace(value=0.0)

    def findings(self) -> Findings:
        """What the record tells by itself, with no mass or stiffness; docs/identify.md has the keys."""

        def period_of(fit: Fit) -> Measured:
            return fit.measure(lambda x: 2 * math.pi / (self.omega(x) * math.sqrt(1 - x[4] ** 2)), "s")

        period = period_of(self.equivalent)
        return {
            **({"period": period_of(self.best), "mean_period": period} if self.is_bent else {"period": period}),
            "damping_ratio": self.equivalent.measure(lambda x: x[4]),
            "natural_period": self.best.measure(lambda x: 2 * math.pi / self.omega(x), "s"),
            "linear_damping_ratio": self.best.measure(lambda x: x[4]),
            "quadratic_damping_per_inertia": self.drag(1.0, f"1/{self.unit}" if self.unit else ""),
            "offset": self.best.measure(lambda x: self.level + x[0] * self.size, self.unit),
            "release_time": Measured(self.release_time, unit="s"),
            "cycles": Measured(float(np.ptp(self.time)) / period.value),
            "residual": Measured(float(np.std(self.fitted - self.measured)), unit=self.unit),
        }


def _has_drag(fit: Fit) -> bool:
    return bool(fit.values[5] > _SIGNIFICANT * math.sqrt(fit.covariance[5, 5]))


def _motion(values: Array, time: Array) -> Array:
    """Runge-Kutta with a fixed step, which keeps the result smooth in the parameters. A cycle takes about 2 pi."""
    offset, x, v, omega, ratio, drag, lean, bend = values.tolist()
    stiffness, damping, step = omega**2, 2 * ratio * omega, 2 * math.pi / _STEPS_PER_CYCLE
    if drag == lean == bend == 0:
        damped, rate = omega * math.sqrt(1 - ratio**2), ratio * omega
        shape = x * np.cos(damped * time) + (v + rate * x) / damped * np.sin(damped * time)
        return np.asarray(offset + np.exp(-rate * time) * shape)

    def acceleration(x: float, v: float) -> float:
        return float(-stiffness * x * (1 + x * (lean + bend * x)) - (damping + drag * abs(v)) * v)

    half, states = step / 2, [(x, v)]
    for _ in range(int(time[-1] / step) + 1):
        a1 = acceleration(x, v)
        v2 = v + half * a1
        a2 = acceleration(x + half * v, v2)
        v3 = v + half * a2
        a3 = acceleration(x + half * v2, v3)
        v4 = v + step * a3
        a4 = acceleration(x + step * v3, v4)
        x, v = x + step / 6 * (v + 2 * (v2 + v3) + v4), v + step / 6 * (a1 + 2 * (a2 + a3) + a4)
        states.append((x, v))
    # A trial with negative damping runs away; the optimiser needs only to see that it is bad.
    position, velocity = np.clip(np.nan_to_num(states, nan=1e6), -1e6, 1e6).T
    return np.asarray(offset + CubicHermiteSpline(step * np.arange(len(states)), position, velocity)(time))


def _fit(time: Array, values: Array, guess: Array, free: list[int]) -> Fit:
    """The values that are not `free` are held at zero."""
    lowest = np.array([-np.inf, -np.inf, -np.inf, 0.3, -0.1, -1.0, -0.5, -0.7])[free]
    highest = np.array([np.inf, np.inf, np.inf, 3.0, 0.99, 5.0, 0.5, 3.0])[free]
    spread = np.eye(len(guess))[:, free]
    start = np.clip(np.where(guess == 0, 1e-3, guess)[free], lowest + 1e-3, highest - 1e-3)
    found = least_squares(lambda x: _motion(spread @ x, time) - values, start, bounds=(lowest, highest), max_nfev=30)
    covariance = covariance_of(found.jac, correlated_variance(found.fun) * len(time) / (len(time) - len(free)))
    return Fit(spread @ found.x, spread @ covariance @ spread.T)


def _misfit(fitted: Array, values: Array) -> float:
    return math.sqrt(max(np.var(fitted - values) - noise_of(values) ** 2, 0) / np.var(fitted))


def _with_bent_stiffness(time: Array, values: Array, straight: Fit) -> Fit | None:
    """The fit with a and b as well, if the small swings are plainly quicker or slower than the large ones.

    That is so where the waterline changes with the draught, as when a sphere is dropped from its radius.
    """
    if time[-1] < 4 * math.pi:  # two cycles
        return None
    bent = _fit(time, values, straight.values, (_WITH_DRAG if straight.values[5] else _LINEAR) + _BEND)
    change, spread = abs(bent.values[3] / straight.values[3] - 1), math.sqrt(bent.covariance[3, 3])
    return bent if change > max(_LEAST_BEND, _SIGNIFICANT * spread) else None


def _was_swinging(values: Array, ringing: Ringing, start: int, size: float) -> bool:
    """Whether the body was far on the other side in the cycle before its release."""
    side = np.sign(values[start] - ringing.offset)
    before = values[max(round(ringing.turning_point - ringing.period), 0) : start + 1] - ringing.offset
    return bool((side * before).min() < -0.4 * size)


def _is_wave_group(values: Array, ringing: Ringing, start: int, size: float, misfit: float) -> bool:
    """The back of a group of waves dies down much as a decay does. But it builds up first, and more waves follow."""
    if not _was_swinging(values, ringing, start, size):
        return False
    envelope = size * np.exp(-max(ringing.rate, 0) * np.arange(len(values) - start))
    return misfit > _DOUBTFUL_MISFIT or bool((np.abs(values[start:] - ringing.offset) > envelope + 0.3 * size).any())


def _decay(record: Record, ringing: Ringing, start: int, end: int) -> tuple[Decay, float]:
    """The fit to one stretch, and its misfit."""
    measured, omega = record.values[start:end, 0], math.hypot(ringing.omega, ringing.rate)
    if ringing.period < 5 or len(measured) < 12:
        raise _NoDecayError("no oscillation stands out from the noise, with five or more samples in a cycle")
    if ringing.rate > 0.9 * omega:
        raise _NoDecayError("it settles without swinging back")
    if len(measured) < 0.75 * ringing.period:
        raise _NoDecayError("less than a cycle follows its largest excursion")
    size = float(np.abs(measured - ringing.offset).max())
    time, values = omega * np.arange(len(measured)), (measured - ringing.offset) / size
    here, onward = (ringing.at(np.array([start, start + 1e-3 / omega])) - ringing.offset) / size
    guess = np.array([0, here, (onward - here) / 1e-3, 1, ringing.rate / omega, 0, 0, 0])
    equivalent = _fit(time, values, guess, _LINEAR)
    quadratic = _fit(time, values, equivalent.values, _WITH_DRAG)
    best = quadratic if _has_drag(quadratic) else equivalent
    fitted = _motion(best.values, time)

    misfit = _misfit(fitted, values)
    is_noise = np.abs(fitted).max() < 4 * np.std(fitted - values)
    if is_noise or misfit > _WORST_MISFIT or _is_wave_group(record.values[:, 0], ringing, start, size, misfit):
        raise _NoDecayError("what follows its largest excursion is noise, waves or forced motion")
    ratio, spread = equivalent.values[4], np.sqrt(np.diag(equivalent.covariance))
    if ratio * time[-1] < 0.03 or ratio < _SIGNIFICANT * spread[4]:
        raise _NoDecayError("its oscillation does not die down")
    if ratio > 0.9 or spread[3] > 0.1:
        raise _NoDecayError("it does not swing back enough to fix a period")
    if bent := _with_bent_stiffness(time, values, best):
        quadratic = _fit(time, values, bent.values, _WITH_DRAG + _BEND)
        best = quadratic if _has_drag(quadratic) else _fit(time, values, bent.values, _LINEAR + _BEND)
        fitted = _motion(best.values, time)
        misfit = _misfit(fitted, values)
    decay = Decay(
        equivalent,
        quadratic,
        best,
        omega_scale=omega * record.rate,
        size=size,
        level=ringing.offset,
        unit=record.units[0],
        release_time=record.start_time + max(ringing.turning_point, 0) / record.rate,
        time=record.start_time + np.arange(start, end) / record.rate,
        measured=measured,
        fitted=ringing.offset + size * fitted,
    )
    return decay, misfit


def fit_decay(record: Record, where: str, cycles: float = math.inf) -> Decay:
    """The decay in a record's first column, over at most `cycles`. `where` names the file and the column."""
    values = record.values[:, 0]
    reasons = []
    if len(values) < _FEWEST_SAMPLES:
        reasons.append(f"it has {len(values)} samples, and {_FEWEST_SAMPLES} are needed")
    elif np.ptp(values) == 0:
        reasons.append("it never changes")
    else:
        # The search runs on values of order one, as its tolerances assume.
        level, size = float(values.mean()), float(np.ptp(values))
        for found, start, end in candidates((values - level) / size):
            ringing = found._replace(
                offset=level + size * found.offset, cosine=size * found.cosine, sine=size * found.sine
            )
            try:
                decay, misfit = _decay(record, ringing, start, int(min(end, start + cycles * ringing.period)))
            except _NoDecayError as error:
                reasons.append(str(error))
                continue
            if _was_swinging(values, ringing, start, decay.size):
                _log.warning("%s: was swinging before %.4g s; make sure that no waves drove it", where, decay.time[0])
            if decay.is_bent:
                _log.warning("%s: its period changes with the size of the swing; `period` is that of small ones", where)
            if misfit > _DOUBTFUL_MISFIT:
                _log.warning(
                    "%s: the fit misses by %.0f%% of the motion, over %.0f%%; look at the plot (--out) for friction, "
                    "reflections or a second mode, and try --cycles 3",
                    *(where, 100 * misfit, 100 * _DOUBTFUL_MISFIT),
                )
            return decay
    reason = reasons[0] if reasons else "nothing follows its largest excursion"
    raise InputError(
        f"{where} shows no free decay: {reason}; check --column, or pick one release with --start and --end"
    )
