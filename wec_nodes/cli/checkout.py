"""`wec doctor RIG_FILE`: leads the user through the check-out of a rig."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack

from wec_nodes.cli.arguments.rig import CHECKOUT_STEPS
from wec_nodes.cli.prompts import ask, ask_number, ask_yes, say
from wec_nodes.cli.topics import network_for
from wec_nodes.core.errors import InputError
from wec_nodes.device.sensors import MOST_GAUGES, gauge_channels
from wec_nodes.files.shipped import locate
from wec_nodes.hydro.coefficients import is_rotation, motion_of
from wec_nodes.launching.claims import claim_port, claim_topic
from wec_nodes.rig.checkout.arrival import check_arrival, latency_timer
from wec_nodes.rig.checkout.bench import Bench
from wec_nodes.rig.checkout.finding import Finding, judged, skipped
from wec_nodes.rig.checkout.gains import Stroke, check_distance
from wec_nodes.rig.checkout.response import Probe
from wec_nodes.rig.checkout.rest import assumed_grades, check_resolution, check_rest
from wec_nodes.rig.drivers.topics import TopicSettings
from wec_nodes.rig.listening import FIRST_WORD, mend_for, waiting_note
from wec_nodes.rig.rig_file import read_rig
from wec_nodes.rig.topic_rig import check_topics
from wec_nodes.scenario.loading import load_scenario, scenario_from
from wec_nodes.scenario.schema import Scenario
from wec_nodes.tables.units import motion_units

_UNREMARKED = 2.0
"""s for which the instruments are awaited before the user is told so."""
_HOLD = 0.5
"""s over which a position is read, unless five of an instrument's intervals are longer."""
_TO_PULL = 30.0
"""s for which a PTO runs free while the user reaches for the cable."""
_STAYS_OUT = 1.0
"""s for which a link must stay lost to count as a pulled cable."""
_POSITIVE = {"heave": "up", "surge": "down-wave", "sway": "along +y", "roll": "about +x", "pitch": "about +y"}


class _Checkout:
    """Each of CHECKOUT_STEPS is a method that prompts, and yields its findings."""

    def __init__(self, bench: Bench, scenario: Scenario, seconds: float) -> None:
        self._bench, self._device, self._seconds = bench, bench.device, seconds
        self._grades = assumed_grades(self._device, scenario.gauge, scenario.motion)
        self._hold = max(_HOLD, *(5 * instrument.interval for instrument in bench.instruments.values()))
        self._wrong_positions: list[str] = []
        self._unresolved: list[str] = []
        """The channels that were too quiet at rest to show their resolution."""

    def run(self, steps: list[str]) -> Iterator[Finding]:
        bench = self._bench
        if not bench.wait(_UNREMARKED, lambda: not bench.silent()):
            for name in bench.silent():
                say(waiting_note(bench.instruments[name], name, bench.now))
        if not bench.wait(FIRST_WORD, lambda: not bench.silent()):
            for name in bench.silent():
                wrong = ", ".join(bench.instruments[name].conditions(bench.now)) or "silent"
                expectation = f"readings within {FIRST_WORD:g} s"
                yield judged(
                    name, False, f"no readings ({wrong})", expectation, mend_for(bench.instruments[name], bench.now)
                )
            return
        for step in CHECKOUT_STEPS:
            if step in steps:
                yield from getattr(self, step)()

    def rest(self) -> Iterator[Finding]:
        bench = self._bench
        ask("Stop the wavemaker, let the water and the device come to rest, and press Enter:")
        trace = bench.record(self._seconds)
        for name, instrument in bench.instruments.items():
            port = getattr(bench.rig.instruments[name], "port", None)
            timer = latency_timer(port) if port else None
            yield from check_arrival(name, trace.logs[name].arrivals, instrument.interval, bench.timing.latency, timer)
        yield from self._topics()
        for name, (_, channel) in bench.rig.sections().items():
            grade = self._grades.get(name) if name in bench.rig.channels else None
            yield from check_rest(trace, name, grade, bench.instruments[channel.instrument].full_scale)
            if grade:
                yield (finding := check_resolution(name, trace.channel(name).values, grade))
                self._unresolved += [name] * (finding.status == "skipped")

    def _topics(self) -> Iterator[Finding]:
        """What the topic drivers themselves find wrong: a type, a QoS, a stamp, or nobody at the other end."""
        bench = self._bench
        for kind, drivers in (("readings", bench.instruments), ("commands", bench.actuators)):
            for name, driver in drivers.items():
                settings = (bench.rig.instruments if kind == "readings" else bench.rig.actuators)[name]
                if isinstance(settings, TopicSettings):
                    advice = driver.advice(bench.now)
                    value, mend = ", ".join(advice) or f"no fault on {settings.topic}", "; ".join(advice.values())
                    yield judged(f"{name} {kind}", not advice, value, "no fault", mend)

    def distance(self) -> Iterator[Finding]:
        for dof in self._device.dofs:
            how = f"Move {dof} {_POSITIVE.get(motion_of(dof), 'in its positive direction')}"
            yield (finding := self._distance(f"position_{dof}", how, "rad" if is_rotation(dof) else "m"))
            self._wrong_positions += [f"position_{dof}"] * (finding.status == "FAILED")
        for name in gauge_channels(MOST_GAUGES):
            if name in self._bench.rig.channels:
                yield self._distance(name, f"Lower {name} on its mount, as if the water rose,", "m")

    def _distance(self, name: str, how: str, unit: str) -> Finding:
        if ask(f"For {name}: let everything rest, and press Enter:") is not None:
            before = self._bench.record(self._hold)
            if distance := ask_number(
                f"{how} by a measured amount, hold it, and type that in {unit}, or nothing to skip:"
            ):
                finding = check_distance(before, self._bench.record(self._hold), name, distance, unit)
                say("Put it back.")
                return finding
        return skipped(f"{name} gain", "no distance was given")

    def stroke(self) -> Iterator[Finding]:
        for index, name in enumerate(self._device.ptos.names):
            label = f"{name} stroke"
            if self._wrong_positions:
                yield skipped(label, f"it rests on {self._wrong_positions[0]}; mend that first")
            elif (
                ask(f"Press Enter, and move {name} briskly to and fro against its brake for {self._seconds:g} s:")
                is None
            ):
                yield skipped(label, "the input ended")
            else:
                trace = self._bench.record(self._seconds)
                say("That will do.")
                try:
                    stroke = Stroke(trace, self._device)
                except ValueError as error:
                    yield judged(label, False, str(error), "20 or more", "check its instrument, or give more --seconds")
                    continue
                yield from stroke.check(index)
                for channel in [each for each in self._unresolved if each.endswith(f"_{name}")]:
                    yield check_resolution(channel, trace.channel(channel).values, self._grades[channel])

    def release(self) -> Iterator[Finding]:
        for probe in self._probes():
            question = f"The next checks release {probe.name} from its brake for moments."
            if refusal := self._refusal(probe, question):
                yield from (skipped(f"{probe.name} {check}", refusal) for check in ("delay", "heartbeat"))
                continue
            yield probe.check_delay()
            yield probe.check_heartbeat()
            yield probe.check_recovery(f"{probe.name} after the heartbeat")

    def cable(self) -> Iterator[Finding]:
        for probe in self._probes():
            question = f"The next check lets {probe.name} run free for up to {_TO_PULL:g} s, while you pull its cable."
            if refusal := self._refusal(probe, question):
                yield skipped(f"{probe.name} cable out", refusal)
            else:
                yield from self._pull_cable(probe)

    def _pull_cable(self, probe: Probe) -> Iterator[Finding]:
        bench, label = self._bench, f"{probe.name} cable out"
        if cut_off := bench.cut_off():
            yield judged(label, False, f"'{cut_off[0]}' is cut off already", "a working link", "mend that first")
            return
        with bench.released(probe.name, probe.free):
            if not bench.interruption:
                say(f"Feel that {probe.name} moves freely, and then pull the cable between the host and its actuator.")
            bench.wait(_TO_PULL, lambda: bench.cut_off() or bench.interruption)
        if not bench.cut_off():
            if bench.interruption:
                yield judged(
                    label,
                    False,
                    f"held safe, as {bench.interruption}",
                    "a position within the stroke",
                    "mend that first",
                )
            else:
                mend = "if you did pull it, have the actuator's driver report that in `conditions`"
                yield judged(label, False, "no driver noticed", f"a lost link within {_TO_PULL:g} s", mend)
            return
        # Over a link that is still there, it would be this program that brakes, and the hand would learn nothing.
        if bench.wait(_STAYS_OUT, lambda: not bench.cut_off()):
            yield skipped(label, "the link faltered, but came back; leave the cable out, and try again")
            return
        say("With the cable out, software sees nothing: only your hand can tell whether the PTO brakes.")
        brakes = ask_yes(f"Move {probe.name}. Does it brake hard?")
        if brakes is None:
            yield skipped(label, "the link was lost, but software cannot see the PTO then, and you did not say")
        else:
            value = f"you felt it {'brake' if brakes else 'run free'}, which software cannot see"
            mend = "wire it to brake with no host and no USB power, as the fail-safe wiring of docs/wiring.md does"
            yield judged(label, brakes, value, "it to brake", mend)
        label = f"{probe.name} cable back"
        if ask("Put the cable back, stand clear, and press Enter; the PTO is then released for a moment:") is None:
            yield skipped(label, "the input ended")
        elif not bench.wait(FIRST_WORD, lambda: not bench.cut_off()):
            mend = "a port may come back under another number, so name it as in /dev/serial/by-id"
            yield judged(label, False, f"'{bench.cut_off()[0]}' is cut off", f"a link within {FIRST_WORD:g} s", mend)
        else:
            bench.catch_up()
            yield probe.check_recovery(label)

    def _probes(self) -> list[Probe]:
        return [Probe(self._bench, index) for index in range(len(self._device.ptos.names))]

    def _refusal(self, probe: Probe, what: str) -> str:
        """Why a PTO may not leave the safe state, or nothing if the user has agreed to `what`."""
        if self._wrong_positions:
            return f"no PTO is released while {self._wrong_positions[0]} is wrong"
        if probe.push:
            unit = motion_units(probe.name in self._device.ptos.turning(self._device.dofs)).force
            what += f" Its drive will also push for moments, with {probe.push:.3g} {unit}."
        if not ask_yes(f"{what} Is the water still, and is everyone clear?"):
            return "it needs your yes to leave the safe state"
        self._bench.catch_up()
        return ""


def _scenario(arguments: Namespace) -> Scenario:
    overrides = [*arguments.set, "rig.type=serial"]
    if arguments.scenario:
        return load_scenario(arguments.scenario, overrides)
    if not arguments.device:
        raise InputError("a rig is checked against a scenario or a device; add --scenario or --device")
    at_rest = {"sea": {"type": "still"}, "forecast": {"type": "none"}, "controller": {"type": "passive"}}
    return scenario_from({"device": arguments.device, **at_rest}, overrides, "--device")


def check_out(arguments: Namespace) -> int:
    """The exit status is 1 if any check failed."""
    if not 0.5 <= arguments.seconds <= 600:
        raise InputError("--seconds must be from 0.5 to 600")
    scenario = _scenario(arguments)
    if not (file := arguments.rig_file or scenario.rig.file):
        raise InputError("no rig file is named; give RIG_FILE, or rig.file in the scenario, or use --rate")
    rig = read_rig(locate("rig", file), scenario.plant_device, arguments.port or scenario.rig.port)
    check_topics(locate("rig", file), rig, scenario.plant_device, scenario.timing)
    counts: Counter[str] = Counter()
    with ExitStack() as held:
        for port in rig.ports():
            claim_port(held, port)
        for topic in rig.command_topics():
            claim_topic(held, topic)
        network = network_for(held, rig.drivers())
        bench = Bench(held, rig, scenario.plant_device, scenario.timing, scenario.guard.stroke_fraction, network)
        for finding in _Checkout(bench, scenario, arguments.seconds).run(arguments.only or list(CHECKOUT_STEPS)):
            print(finding, flush=True)
            counts[finding.status] += 1
    say(f"{counts['ok']} ok, {counts['FAILED']} failed, {counts['skipped']} skipped")
    return 1 if counts["FAILED"] else 0
