"""Runs a controller when its inputs deserve it, and gives passive damping, with the reason, when they do not."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from wec_nodes.control.base import Controller, ControllerSettings, Decision
from wec_nodes.control.limiting.limiter import Limiter
from wec_nodes.control.trust import ForecastMonitor
from wec_nodes.control.tuning import DampingTracker
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, Forecast, PtoCommand, Tick
from wec_nodes.device.setup import Setup

MODEL_MISMATCH = "model_mismatch"


@dataclasses.dataclass(slots=True)
class _Outcome:
    damping: Array
    force: Array
    fallback: str
    """Why these are the fallback's and not the controller's; empty if they are the controller's."""
    iterations: int


@dataclasses.dataclass(slots=True)
class _Retuning:
    """A controller on new gains, and the one on the old gains that still has a share in its decisions."""

    new: Controller
    old: tuple[Controller, ControllerSettings]
    share: float


def _is_sound(forecast: Forecast) -> bool:
    """Whether its two arrays have one shape and are finite. One product finds a NaN or an infinity in either."""
    excitation, deviation = forecast.excitation, forecast.deviation
    return deviation.shape == excitation.shape and math.isfinite(np.vdot(excitation, deviation))


class Supervisor:
    """Gives a finite command on every tick, whatever the controller and its inputs do, and keeps it to the limits."""

    def __init__(
        self,
        controllers: Mapping[str, tuple[Controller, ControllerSettings]],
        setup: Setup,
        stroke_fraction: float,
        spared: str | None = None,
    ) -> None:
        """The first of `controllers` is in charge at the start. `stroke_fraction` is the guard's.

        The limiter leaves the controller named `spared` alone.
        """
        self._spared = spared
        self.controllers, self.setup = dict(controllers), setup
        self.wanted = next(iter(controllers))
        """Set this to fade to another controller, over one natural period."""
        self._shares: dict[str, float] = {}
        self._earlier: tuple[Controller, ControllerSettings] | None = None
        """The controller in charge as it was built for the last model, while it fades out."""
        self._earlier_share = 0.0
        self._retuning: _Retuning | None = None
        self._backs_off, self._backed_off = False, 0.0
        """Whether passive damping is to take over from a controller on a wrong model, and how far it has."""
        self._fade = setup.timing.period / setup.model.period
        self._ptos = setup.model.ptos
        self._monitor, self._tracker = ForecastMonitor(setup), DampingTracker(setup)
        self._limiter = Limiter(setup, stroke_fraction)
        self._trusted: Forecast | None = None
        """This tick's forecast, if it is."""
        self._lifetime = setup.timing.lifetime
        self._no_force = np.zeros(len(self._ptos.names))
        self._no_forecast = Forecast(Tick(0, 0, 0), setup.timing.period, *np.zeros((2, 0, len(setup.model.dofs))))

    def advise(self, passive_damping: Array | None, *, back_off: bool) -> None:
        """Take the learner's verdict: the best damping if the model cannot tell it, and whether to fade to that."""
        self._tracker.advised, self._backs_off = passive_damping, back_off

    def take_over(self, previous: "Supervisor") -> None:
        """Go on from the supervisor of an earlier model of the same device, and fade from its controller."""
        self.wanted, self._shares, self._backed_off = previous.wanted, previous._shares, previous._backed_off
        self._monitor, self._retuning = previous._monitor, previous._retuning
        self._tracker.take_over(previous._tracker)
        self._limiter.take_over(previous._limiter)
        self._earlier, self._earlier_share = previous.controllers[previous.wanted], 1.0

    def retune(self, controller: Controller, settings: ControllerSettings) -> None:
        """Fade from the controller of this type to one on other gains, over a natural period. At the start, jump."""
        old, self.controllers[settings.type] = self.controllers[settings.type], (controller, settings)
        if self._shares:
            controller._take_over(old[0])
            self._retuning = _Retuning(controller, old, 1.0)

    @property
    def is_retuning(self) -> bool:
        """Whether the fade of `retune` is still going on."""
        return self._retuning is not None

    def step(self, estimate: Estimate, forecast: Forecast | None) -> PtoCommand:
        """This tick's command. It is the caller's own, who fills in its `solve_time`."""
        if forecast is None or not _is_sound(forecast):
            forecast = self._no_forecast
        self._tracker.update(estimate)
        self._monitor.update(estimate, forecast)
        self._trusted = forecast if self._monitor.trusted else None
        if self._retuning:
            self._retuning.share -= self._fade
            self._retuning = self._retuning if self._retuning.share > 0 else None
        outcome = self._run_wanted(estimate, forecast)
        damping, force = outcome.damping, outcome.force
        if self._earlier:
            if self._backed_off < 1:
                earlier = self._run(self._earlier, estimate, forecast)
                damping, force = self._mixed(damping, force, earlier, min(self._earlier_share, 1 - self._backed_off))
            self._earlier_share -= self._fade
            self._earlier = self._earlier if self._earlier_share > 0 else None
        settled = len(self._shares) == 1 and self.wanted in self._shares
        if not settled:
            for name, share in self._fading():
                damping, force = self._mixed(
                    damping, force, self._run(self.controllers[name], estimate, forecast), share
                )
        damping, force = self._limited(estimate, damping, force)
        tick, skill = estimate.tick, self._monitor.skill
        expires = tick.stamp + self._lifetime
        return PtoCommand(tick, expires, damping, force, outcome.fallback, 0.0, outcome.iterations, skill, self.wanted)

    def _limited(self, estimate: Estimate, damping: Array, force: Array) -> tuple[Array, Array]:
        if self.wanted == self._spared:
            return damping, force
        damping, sent = self._limiter.limit(estimate, self._trusted, self._tracker.history, damping, force)
        if sent is not force:
            self.controllers[self.wanted][0]._overruled(sent)
        return damping, sent

    def _run_wanted(self, estimate: Estimate, forecast: Forecast) -> _Outcome:
        """The controller in charge, faded towards passive damping over a natural period while it is backed off."""
        in_charge = self.controllers[self.wanted]
        backs_off = self._backs_off and in_charge[0].relies_on_model
        if backs_off or self._backed_off:
            self._backed_off = min(max(self._backed_off + (self._fade if backs_off else -self._fade), 0.0), 1.0)
        if not self._backed_off:
            return self._run(in_charge, estimate, forecast)
        passive = _Outcome(self._tracker.damping(estimate), self._no_force, MODEL_MISMATCH, 0)
        if self._backed_off == 1:
            return passive
        own = self._run(in_charge, estimate, forecast)
        damping, force = self._mixed(own.damping, own.force, passive, self._backed_off)
        return _Outcome(damping, force, MODEL_MISMATCH if backs_off else own.fallback, own.iterations)

    def _mixed(self, damping: Array, force: Array, old: _Outcome, share: float) -> tuple[Array, Array]:
        """The damping and the force, moved by `share` towards those of a controller on its way out."""
        least, most = self._ptos.min_damping, self._ptos.max_damping
        damping, old_damping = np.minimum([damping, old.damping], most)  # no brake is half on
        return np.clip(damping + share * (old_damping - damping), least, most), force + share * (old.force - force)

    def _fading(self) -> list[tuple[str, float]]:
        """The controllers on their way out, and how much say each still has."""
        shares = [(name, share - self._fade) for name, share in self._shares.items() if name != self.wanted]
        shares = [(name, share) for name, share in shares if share > 0]
        self._shares = {**dict(shares), self.wanted: 1 - sum(share for _, share in shares)}
        return shares

    def _run(self, method: tuple[Controller, ControllerSettings], estimate: Estimate, forecast: Forecast) -> _Outcome:
        outcome, retuning = self._decide(method, estimate, forecast), self._retuning
        if retuning and retuning.new is method[0]:
            old = self._decide(retuning.old, estimate, forecast)
            outcome.damping, outcome.force = self._mixed(outcome.damping, outcome.force, old, retuning.share)
        return outcome

    def _decide(
        self, method: tuple[Controller, ControllerSettings], estimate: Estimate, forecast: Forecast
    ) -> _Outcome:
        controller, settings = method
        reason, iterations = "solve_failed", 0
        if controller.needs_estimate and not estimate.valid:
            reason = "no_estimate"
        elif settings.looks_ahead and not (forecast.available and self._monitor.trusted):
            reason = "forecast_untrusted" if forecast.available else "no_forecast"
        else:
            result = controller.decide(estimate, forecast)
            iterations = result.iterations
            if isinstance(result, Decision):
                damping = self._tracker.damping(estimate) if result.damping is None else result.damping
                force = self._no_force if result.force is None else result.force
                if math.isfinite(sum(damping.tolist()) + sum(force.tolist())):
                    return _Outcome(damping, force, "", iterations)
        return _Outcome(self._tracker.damping(estimate), self._no_force, reason, iterations)

    def too_late(self, estimate: Estimate, command: PtoCommand) -> PtoCommand:
        """What to send in place of a plan that was made for a moment now past."""
        controller, _ = self.controllers[self.wanted]
        if command.fallback or not controller.needs_estimate:
            return command
        damping, force = self._limited(estimate, self._tracker.damping(estimate), self._no_force)
        return dataclasses.replace(command, damping=damping, force=force, fallback="solve_late")
