"""The checks that release a PTO from the safe state, and watch for the echo: the delay, the heartbeat and recovery."""

import math
import statistics

import numpy as np

from wec_nodes.rig.checkout.bench import Bench
from wec_nodes.rig.checkout.finding import Finding, judged, skipped
from wec_nodes.rig.drivers.base import Output

_TRIALS = 11
_SAFE_WITHIN = 0.5
"""s from the last heartbeat, as in docs/safety.md."""
_PUSH = 0.02
"""Of a reactive PTO's greatest force."""
_ECHOED = 0.25
"""The share of the step from the safe state to the probe that counts as its echo."""


class Probe:
    """Releases one PTO to its least damping, with a slight push if it is reactive, and reads the echo of that.

    The echo is the duty that the actuator's own board reports, or else a reactive PTO's `drive_force` channel.
    """

    def __init__(self, bench: Bench, index: int) -> None:
        ptos, timing, rig = bench.device.ptos, bench.timing, bench.rig
        self._bench, self.name = bench, ptos.names[index]
        self.free = Output(False, 0.0, float(ptos.min_damping[index]))
        """With no push."""
        self.push = 0.0
        """N or N m."""
        port = getattr(rig.actuators[self.name], "port", None)
        on_its_port = [name for name, each in rig.instruments.items() if port and getattr(each, "port", None) == port]
        self._instrument = next((name for name in on_its_port if bench.latest[name].duty is not None), None)
        if ptos.reactive[index] and f"drive_force_{self.name}" in rig.channels:
            self._instrument = rig.channels[f"drive_force_{self.name}"].instrument
            full_stroke = ptos.max_damping[index] * ptos.stroke[index] * 2 * np.pi / bench.device.period
            most = min(ptos.max_force[index], full_stroke)
            self.push = float(min(_PUSH * most, ptos.max_force_rate[index] * timing.period))
        self._output = Output(False, 0.0, self.free.damping, self.push)
        self._patience = max(1.0, 3 * timing.period)

    @property
    def has_echo(self) -> bool:
        return self._instrument is not None

    def check_delay(self) -> Finding:
        """From a command to the arrival of its echo, which is the loop's way out and its way back."""
        label, timing = f"{self.name} delay", self._bench.timing
        if not self.has_echo:
            return skipped(label, "no instrument reports what the actuator does; time it with an oscilloscope")
        delays = []
        for trial in range(_TRIALS):
            delay = self._time_echo(after=timing.period + timing.interval * trial / _TRIALS)  # at every phase
            if isinstance(delay, str):
                return self._failure(label, delay)
            delays.append(delay)
        # A drive takes a tick to reach its force, which the scenario allows for apart from the latency.
        delay = max(statistics.median(delays) - (_ECHOED * timing.period if self.push else 0), 0)
        enough = math.ceil(delay / timing.interval) * timing.interval
        change = f"set timing.latency to {enough:g}" + (
            " and lower timing.control_rate" if enough > timing.period else ""
        )
        return judged(
            label,
            delay <= timing.latency,
            f"{delay * 1e3:.1f} ms from a command to its echo",
            f"at most timing.latency, {timing.latency * 1e3:g} ms",
            f"mend any bursts in arrival, or {change}",
        )

    def check_heartbeat(self) -> Finding:
        """Whether the hardware takes the safe state by itself when the writes stop."""
        bench, label = self._bench, f"{self.name} heartbeat"
        if not self.has_echo:
            return skipped(label, "no instrument reports what the actuator does; kill a run, and feel for the brake")
        if not self._is_safe():
            return self._failure(label, "the safe state was not echoed")
        with bench.released(self.name, self._output):
            if not self._obeys():
                return self._failure(label, "a command was not echoed")
            bench.wait(bench.timing.period)
            bench.stop_heartbeat(self.name)
            stopped = bench.now
            fell = bench.wait(2 * _SAFE_WITHIN, lambda: self._level() < _ECHOED or bench.interruption)
            took = bench.now - stopped
        if bench.interruption:
            return self._failure(label, "")
        value = (
            f"safe {took:.2f} s after the writes stopped" if fell else f"not safe {took:.1f} s after the writes stopped"
        )
        mend = "give the hardware a watchdog of its own, since a process can be killed; do not run until it has one"
        return judged(label, fell and took <= _SAFE_WITHIN, value, f"safe within {_SAFE_WITHIN:g} s", mend)

    def check_recovery(self, label: str) -> Finding:
        """Whether the PTO is in the safe state after a fault, and can be released again."""
        if not self.has_echo:
            return skipped(label, "no instrument reports what the actuator does")
        delay = self._time_echo(after=0.0)
        if isinstance(delay, str):
            return self._failure(label, delay)
        return judged(label, True, "was safe, and obeyed a command", "both", "")

    def _time_echo(self, after: float) -> float | str:
        """s from a release, made `after` s in the safe state, to its echo; or what went wrong."""
        bench = self._bench
        if not self._is_safe():
            return "the safe state was not echoed"
        bench.wait(after)
        with bench.released(self.name, self._output):
            sent = bench.now
            return bench.now - sent if self._obeys() else "a command was not echoed"

    def _failure(self, label: str, what: str) -> Finding:
        if reason := self._bench.interruption:
            return judged(label, False, f"held safe, as {reason}", "a position within the stroke", "mend that first")
        mend = f"check actuators.{self.name} in the rig file, and the wire to it"
        if self.push:
            mend += f", that its driver passes on output.force, and the gain of drive_force_{self.name}"
        return judged(label, False, what, f"an echo within {self._patience:g} s", mend)

    def _is_safe(self) -> bool:
        """A body that was pushed takes a while to stop, and the safe state's force with it."""
        patience = self._patience + (self._bench.device.period if self.push else 0)
        return self._bench.wait(patience, lambda: abs(self._level()) < _ECHOED / 4)

    def _obeys(self) -> bool:
        bench = self._bench
        return bench.wait(self._patience, lambda: self._level() >= _ECHOED or bench.interruption) and (
            not bench.interruption
        )

    def _level(self) -> float:
        """Of the newest echo: 0 in the safe state at rest, and 1 where the probe is in force."""
        if self.push:
            return self._bench.value(f"drive_force_{self.name}") / self.push
        assert self._instrument
        duty = self._bench.latest[self._instrument].duty
        return math.nan if duty is None else 1 - duty
