"""For how many ticks the MPC follows a plan before it makes the next.

A damping still suits a motion that turns out a little otherwise, so while the forecast stands, a new plan for dampers
would only repeat the last. A drive's force needs feedback on every tick, and a non-linear problem needs every tick's
step towards its optimum.
"""

import numpy as np

from wec_nodes.control.mpc.nonlinear import is_quadratic
from wec_nodes.core.signals import Forecast
from wec_nodes.device.setup import Setup

_SMOOTH_PLANS, _SWITCHING_PLANS = 6, 36
"""In a natural period. A default control rate has some 36 ticks in one."""
_MOST_TICKS = 6
_LOSSY = 0.5
"""A generator's loss, W/N^2, over the bare mass's mobility at the natural frequency. From here up the best damping
changes smoothly. With less loss it switches, and a third as many plans would lose 1% of the power."""
_SURE = 0.15
"""The forecast's standard deviation over its RMS, through the next natural period, up to which it will stand.
On the Berkeley rig with no gauge it is 0.7, and following each plan for 6 ticks would lose 1.6% of the power."""


def _usual_ticks(setup: Setup, horizon: int) -> int:
    model = setup.model
    lossy = (model.ptos.quadratic_loss * model.pto_inertia * 2 * np.pi / model.period >= _LOSSY).all()
    plans = _SMOOTH_PLANS if lossy else _SWITCHING_PLANS
    return max(min(setup.timing.ticks(model.period / plans), horizon // plans, _MOST_TICKS), 1)


class Pacing:
    """A plan lasts either one tick or `most_ticks`.

    Long ones start on ticks that are multiples of that, so a controller that has been interrupted gets back in step.
    """

    def __init__(self, setup: Setup, horizon: int, most_ticks: int | None) -> None:
        """`horizon` is in ticks. `most_ticks` is the user's wish, if any."""
        may_follow = is_quadratic(setup) and not setup.model.ptos.reactive.any()
        self.most_ticks = min(most_ticks or _usual_ticks(setup, horizon), horizon) if may_follow else 1
        self._leads = setup.timing.ticks(setup.model.period) + 1

    def life(self, forecast: Forecast) -> int:
        """Ticks for which to follow a plan that is made on this forecast."""
        if self.most_ticks == 1 or forecast.tick.number % self.most_ticks:
            return 1
        excitation, deviation = forecast.excitation[: self._leads].ravel(), forecast.deviation[: self._leads].ravel()
        return self.most_ticks if deviation.dot(deviation) <= _SURE**2 * excitation.dot(excitation) else 1
