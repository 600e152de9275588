"""Reviews the model against the recent motion: notices a mismatch, backs the controller off, or corrects the model."""

import numpy as np

from wec_nodes.control.learning.assessment import Constants, false_force, performance
from wec_nodes.control.learning.updates import AdaptationSettings, Schedule
from wec_nodes.control.learning.window import WINDOW, Window
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import ModelUpdate, SampleBlock, Tick
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.constants.belief import OF_BODY, OF_PTO, Belief
from wec_nodes.estimation.constants.equation import ROWS_PER_PERIOD, Equation
from wec_nodes.estimation.constants.fit import Fit, fit_constants
from wec_nodes.estimation.constants.record import MotionRecord
from wec_nodes.estimation.constants.wording import likeliest_causes

# Of the false force, as a share of the waves'. The gap between the first two keeps the verdict from going to and fro.
_MISMATCH_ABOVE, _MATCH_BELOW, _WORTH_A_STEP, _PLAIN_OFFSET = 0.15, 0.08, 0.03, 0.1
_TOO_RISKY_TO_TRY = 0.3
_LEAST_GAIN = 1.15
"""Over a damper, that a controller on a wrong model must show to stay in charge. Lately is no promise of later."""
_RISK = 5.0
"""Times the square of the false force: the further gain that it must show. A false force feeds on itself, so a
reactive PTO can go from a fair gain to spending many times a damper's power between two reviews."""
_SHORTEST_TRIAL, _LONGEST_TRIAL = 5, 20  # natural periods in which a controller has acted
_KNOWN = 0.12  # of a plausible change: 3% of a stiffness
_LARGEST_STEP = 0.6
"""Of a plausible change: 15% of a stiffness."""
_LARGEST_OFFSET_STEP = 0.1  # of a full stroke
_DRIFT = 0.05**2
"""The variance, in plausible changes squared, by which the constants may drift over one window."""
_GAUGE_TOLERANCE = 0.05  # of a plausible change: a tenth of a radian at the natural period


class Learner:
    """`setup.model` is the model as its file has it, and the blocks are as the rig gave them.

    `step` does all for one tick. A node that must not stall calls `window.add`, and `review` in another thread.
    """

    def __init__(self, settings: AdaptationSettings, setup: Setup) -> None:
        self._settings, self._model = settings, setup.model
        self.window, self.schedule = Window(setup), Schedule(setup)
        self.belief = self._earlier = Belief.before_data(setup.model)
        """All that is known of the constants; and what was, before the data in the window."""
        self._earlier_tick = 0
        self._fit: Fit | None = None
        self._applied: Array = np.zeros(len(self.belief.mean))
        """The changes in force, in the belief's units."""
        self._applied_offset: Array = np.zeros(len(setup.model.dofs))
        self._mismatch, self._back_off = "", False
        self._passive_damping: Array = np.zeros(0)
        self._telling_fit: Fit | None = None
        """Of the motion that showed the mismatch. A damper's gentler motion would hide it."""
        self._resting = False

    def step(self, motion: SampleBlock, waves: SampleBlock | None) -> ModelUpdate | None:
        """An update on the ticks of the schedule, and None on the others."""
        self.window.add(motion, waves)
        if not self.schedule.is_review(motion.tick.number):
            return None
        return self.review(motion.tick, None if self._resting else self.window.record())

    def review(self, tick: Tick, record: MotionRecord | None) -> ModelUpdate:
        """Fit the constants to the window that ends at `tick`, and draw the consequences. None changes nothing."""
        # While all is well, every other review is enough.
        if self._resting:
            self._resting = False
        elif record and (fit := self._learn(tick, record)):
            changes = self.belief.physical().changes
            found = Constants(changes, fit.position_offset(changes))
            stepped = self._settings.enabled and self._step_towards(fit, found)
            self._judge(fit, found)
            self._resting = not (stepped or self._mismatch) and tick.number >= WINDOW * self.schedule.period
        changes = self.belief.in_si(self._applied)
        return ModelUpdate(
            tick=tick,
            holds_from=tick.number + self.schedule.period,
            **{kind: getattr(changes, kind) for kind in OF_BODY + OF_PTO},
            position_offset=self._applied_offset,
            gauge_distance=float(changes.gauge_distance[0]),
            mismatch=self._mismatch,
            back_off=self._back_off,
            passive_damping=self._passive_damping,
        )

    def _learn(self, tick: Tick, record: MotionRecord) -> Fit | None:
        """None if the window holds too little, or only calm water."""
        if len(record.position) * record.interval < 6 * self._model.period or not record.moves:
            return None
        fit = fit_constants(Equation(self._model, record), self._earlier, like=self._fit)
        if fit.rows < 4 * ROWS_PER_PERIOD:
            return None
        self._fit, self.belief = fit, fit.belief
        if tick.number - self._earlier_tick >= WINDOW * self.schedule.period:
            self._earlier, self._earlier_tick = fit.belief.loosened(_DRIFT), tick.number
        return fit

    @property
    def _in_force(self) -> Constants:
        return Constants(self.belief.in_si(self._applied), self._applied_offset)

    def _has_offset(self, fit: Fit, found: Constants) -> bool:
        """Whether the sensors' offset is plainly not the one in force."""
        beyond_noise = (np.abs(found.position_offset - self._applied_offset) > 0.005 * self._model.reach).any()
        unshifted = found._replace(position_offset=self._applied_offset)
        return bool(beyond_noise) and false_force(fit, unshifted, found) > _PLAIN_OFFSET

    def _step_towards(self, fit: Fit, found: Constants) -> bool:
        """Move the model in force, by a bounded step, if that is worth it. Returns whether it has moved."""
        target, wanted = self.belief.physical().mean, self._applied.copy()
        own, (gauge,) = self.belief.indices(OF_BODY + OF_PTO), self.belief.indices(("gauge_distance",))
        # A model that the data bear out is left alone. One that they have refuted may as well be the likeliest.
        refuted = self._applied[own].any() or self.belief.rules_out(self._applied) or self._has_offset(fit, found)
        offset = self._applied_offset
        if refuted and false_force(self._telling_fit or fit, self._in_force, found) > _WORTH_A_STEP:
            wanted[own], offset = target[own], found.position_offset
        tolerance = max(_GAUGE_TOLERANCE, 4 * np.sqrt(self.belief.covariance[gauge, gauge]))
        if abs(target[gauge] - wanted[gauge]) > tolerance:
            wanted[gauge] = target[gauge]
        step = wanted - self._applied
        # Every model between two passive ones is passive. A gauge's place needs no easing: it is right or useless.
        step[own] *= min(1, _LARGEST_STEP / (np.abs(step[own]).max() + 1e-300))
        most = _LARGEST_OFFSET_STEP * self._model.reach
        offset_step: Array = np.clip(offset - self._applied_offset, -most, most)
        self._applied, self._applied_offset = self._applied + step, self._applied_offset + offset_step
        return bool(step.any() or offset_step.any())

    def _judge(self, fit: Fit, found: Constants) -> None:
        """Whether the model in force is wrong enough to matter, and if so whether the controller should go on."""
        in_force, has_offset = self._in_force, self._has_offset(fit, found)
        if self._telling_fit:
            worst = max(false_force(each, in_force, found) for each in (self._telling_fit, fit))
            is_wrong = worst > _MATCH_BELOW
        else:
            refuted = has_offset or self.belief.rules_out(self._applied)
            is_wrong = refuted and false_force(fit, in_force, found) > _MISMATCH_ABOVE
        if not is_wrong:
            self._mismatch, self._back_off, self._passive_damping = "", False, np.zeros(0)
            self._telling_fit = None
            return
        if not self._back_off:
            self._telling_fit = fit
        offset = (found.position_offset - self._applied_offset) * has_offset
        self._mismatch = likeliest_causes(self.belief, offset)
        gain, damping, passed_a_limit = performance(fit, found)
        # The best damping for one window varies from window to window, also in a steady sea.
        self._passive_damping = (self._passive_damping + damping) / 2 if self._back_off else damping
        # While the model is being mended, the controller's own moves are what it learns from.
        least_gain = 0.0 if self._settings.enabled else self._least_gain(fit, found)
        is_failing = passed_a_limit or gain < least_gain
        self._back_off = self._settings.back_off and (self._back_off or is_failing)

    def _least_gain(self, fit: Fit, found: Constants) -> float:
        """What a controller on a wrong model must show. Zero during its trial, whose moves reveal the constants."""
        belief = self.belief
        for index in belief.indices(("gain",)):
            belief = belief.given(index, belief.mean[index])  # a factor common to all the forces changes no gain
        is_known = np.diag(belief.covariance)[belief.indices(("mass", "stiffness"))].max() < _KNOWN**2
        # An offset's false force is constant, so it cannot feed on itself.
        false = false_force(fit, self._in_force._replace(position_offset=found.position_offset), found)
        trial = _SHORTEST_TRIAL * (false < _TOO_RISKY_TO_TRY) if is_known else _LONGEST_TRIAL
        return max(_LEAST_GAIN, 1 + _RISK * false**2) if fit.equation.lively_periods >= trial else 0.0
