"""What an estimator takes from a block of motion: measurements, and the forces that are known."""

import math
from typing import NamedTuple, Self

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import SampleBlock
from wec_nodes.core.spikes import DEVIATIONS, SpikeGate
from wec_nodes.device.sensors import channel_names
from wec_nodes.device.setup import Setup
from wec_nodes.estimation.drives import CommandedDrives
from wec_nodes.estimation.model import EstimatorModel
from wec_nodes.estimation.stuck import StuckSensors

_LEAST_REPEATS = 10  # samples
_HIGHEST, _STEEPEST = 0.4, 3.0
"""The most that the surface at a profile is taken to rise, over the body's height, and to accelerate (m/s^2)."""


class Readings(NamedTuple):
    """What one block of motion holds for a filter."""

    values: Array
    """Samples x channels. Those that are not usable may have been made zero."""
    usable: list[bool]
    """For each sample, whether it is whole, and from no sensor that has stuck."""
    pushes: Array | None
    """The drives' mean force over the interval up to each sample: samples x dofs, N. None with no drive."""
    commanded: Array | None = None
    """N, samples x PTOs, if the drives' force depends on the motion. `pushes` then has only what was reported."""


class Measurements:
    """The filter's measurement model: readings = rows @ state + noise, with a channel for each sensor that is used."""

    def __init__(self, setup: Setup, model: EstimatorModel, extra_states: int) -> None:
        """The filter's state is the model's, and then `extra_states` that no sensor reads."""
        device = setup.model
        self._device, self._model = device, model
        self._channels: list[str] = []
        self._where: dict[str, slice] = {}
        deviations = []
        omega = 2 * np.pi / device.period
        # A noiseless sensor would make the gain infinite.
        scales = {"position": device.reach, "velocity": device.reach * omega, "acceleration": device.reach * omega**2}
        scales["force"] = device.ptos.max_damping * device.ptos.stroke * omega
        for sensor, noise in setup.sensor_noise.items():
            names = (
                [f"pto_force_{n}" for n in device.ptos.names]
                if sensor == "force"
                else [f"{sensor}_{n}" for n in device.dofs]
            )
            self._where[sensor] = slice(len(self._channels), len(self._channels) + len(names))
            self._channels += names
            deviations.append(np.maximum(noise, 1e-5 * scales[sensor]))
        self.noise: Array = np.diag(np.concatenate(deviations) ** 2)
        """The covariance of the readings' noise."""
        self._gates = [SpikeGate() for _ in self._channels]
        self._deviations: list[float] = np.concatenate(deviations).tolist()
        self.rows: Array = np.zeros((len(self._channels), model.size + extra_states))
        """What each channel reads, from the state."""
        self.follow_damping = not self._where.keys().isdisjoint({"acceleration", "force"})
        """Whether `rows` changes with the PTOs' damping."""
        for sensor in ("position", "velocity"):
            if sensor in self._where:
                self.rows[self._where[sensor], getattr(model, sensor)] = np.eye(len(device.dofs))

        self._driven = bool(device.ptos.driven.any())
        self._chopped, self._damping = bool(device.ptos.chopped.any()), device.ptos.max_damping
        self._has_friction = bool(device.ptos.friction.any())
        self._drag = [(dof, drag) for dof, drag in enumerate(device.quadratic_drag.tolist()) if drag]
        self._is_nonlinear = bool(self._chopped or self._has_friction or self._drag or device.profile)
        self._surface: Array = np.zeros((2, model.size))
        self._surface_pace, self._highest = 0.0, _HIGHEST * device.profile.height if device.profile else 0.0
        interval = setup.timing.interval
        self._half_interval = interval / 2
        self.push_input: Array = np.zeros((model.size + extra_states, len(device.dofs)))
        """From a force that is held over one sample to the change of state: states x dofs."""
        self.push_input[: model.size] = model.input * interval
        self.push_input[model.position] = model.input[model.velocity] * interval**2 / 2
        self.push_readings: Array = np.zeros((len(self._channels), len(device.dofs)))
        """What each channel reads of that force at once."""
        if "acceleration" in self._where:
            self.push_readings[self._where["acceleration"]] = model.input[model.velocity]
        # Below this speed dry friction is viscous, or within one sample it would turn the motion round.
        self._creep = device.ptos.friction * 2 * interval / device.pto_inertia + 1e-300
        self._drives = CommandedDrives(setup, model)
        self._reported: Array = np.zeros(len(device.ptos.names))
        """N at the last sample that was read, of the drives that report their force."""
        self._known_channels: tuple[str, ...] = ()
        self._columns, self._any_reports = np.zeros(0, dtype=int), False
        self._stuck = StuckSensors(self._channels, device, setup.timing, _LEAST_REPEATS)

    def take_over(self, previous: Self) -> None:
        """Go on from the measurements of an earlier model of the same device."""
        self._reported, self._stuck = previous._reported, previous._stuck
        self._gates = previous._gates
        self._drives.take_over(previous._drives)

    def note_channels(self, channels: tuple[str, ...]) -> bool:
        """Take a drive's force from the channel `drive_force_*` where there is one, and else from its commands.

        Call it before `read`. It tells whether `set_damping` must be called again.
        """
        if channels == self._known_channels:
            return False
        self._known_channels, self._columns = channels, np.array([channels.index(name) for name in self._channels])
        ptos, before = self._device.ptos, self._drives.followed
        self._drives.followed = ptos.driven & ~np.isin(channel_names("drive_force", ptos.names), channels)
        self._any_reports = bool((self._drives.followed != ptos.driven).any())
        return bool((self._drives.followed != before).any())

    def drive_force(self, state: Array) -> Array:
        """N of each generator under a drive, at the last sample that was read, whose state this is."""
        return self._reported + self._drives.force(state) if self._driven else self._reported

    def set_damping(self, damping: Array, pace: Array) -> Array:
        """Follow each PTO's total damping, and return the part of it that the linear model holds.

        That is all of it, but under a drive that reports its force, which has its damping's in it.
        """
        if self._driven:
            damping = np.where(self._drives.followed, damping, self._device.ptos.linear_damping(damping))
        self._damping = damping
        if self._driven or self.follow_damping:
            system = self._model.system(damping, pace)
            self._drives.set_system(system, damping)
            self.rows = self.rows_at(system, damping)
        return damping

    def rows_at(self, system: Array, damping: Array) -> Array:
        """What `rows` are with this system matrix, which is that of this linear damping."""
        rows = self.rows.copy()
        if "acceleration" in self._where:
            rows[self._where["acceleration"], : len(system)] = system[self._model.velocity]
        if "force" in self._where:
            rows[self._where["force"], : len(system)] = -damping[:, None] * self._model.pto_velocity
        return rows

    def set_pace(self, pace: Array) -> None:
        """Renew the surface that a profile is taken to meet, for each degree of freedom's pace of oscillators."""
        if (profile := self._device.profile) and pace[profile.dof] != self._surface_pace:
            self._surface, self._surface_pace = self._model.surface(pace), pace[profile.dof]

    def read(self, motion: SampleBlock) -> Readings:
        """Call it with each block in order. A force sensor's readings come back without the drive's part."""
        readings = motion.values.take(self._columns, axis=1)
        usable = [not self._stuck.any_in(motion)] * len(readings)
        if not math.isfinite(sum(readings.ravel().tolist())):
            whole = np.asarray(np.isfinite(readings).all(axis=1))
            readings[~whole], usable = 0, (whole & usable).tolist()
        if not self._driven:
            return Readings(readings, usable, None)
        ptos = self._device.ptos
        drive = np.zeros((len(readings) + 1, len(ptos.names)))
        drive[0] = self._reported
        if self._any_reports:
            drive[1:] = self._of_ptos(motion, "drive_force")
        self._reported = drive[-1]
        commanded = self._of_ptos(motion, "commanded_force") * self._drives.followed
        followed = self._drives.follow_block(commanded, motion.select("pto_damping", ptos.names))
        if followed is not None:
            drive = drive + followed
        if "force" in self._where:
            readings[:, self._where["force"]] -= drive[1:]
        pushes = ((drive[:-1] + drive[1:]) * 0.5).dot(ptos.mapping)
        return Readings(readings, usable, pushes, commanded if followed is None else None)

    def _of_ptos(self, motion: SampleBlock, quantity: str) -> Array:
        """Samples x PTOs, with zero for what is missing."""
        values = np.zeros((len(motion.values), len(self._reported)))
        for index, name in enumerate(channel_names(quantity, self._device.ptos.names)):
            if name in motion.channels:
                column = motion.values[:, motion.channels.index(name)]
                np.copyto(values[:, index], column, where=np.isfinite(column))
        return values

    def force_follows_motion(self, readings: Readings) -> bool:
        """Whether the linear model and the `pushes` of these readings leave a `motion_force` out."""
        return self._is_nonlinear or readings.commanded is not None

    def motion_force(self, readings: Readings, index: int, state: Array, *, settled: bool) -> Array:
        """On the degrees of freedom over the interval up to a sample: the known force that depends on the motion.

        Call it once for each sample, in order, with the state at the sample before.
        """
        velocity, ptos = state[self._model.velocity], self._device.ptos
        force, speeds = np.zeros(len(velocity)), velocity.tolist()
        for dof, drag in self._drag:
            force[dof] = -drag * speeds[dof] * abs(speeds[dof])
        if profile := self._device.profile:
            heave = state.item(profile.dof) + speeds[profile.dof] * self._half_interval
            force[profile.dof] += profile.force_at(heave, *self._surface_of(state))
        if self._has_friction:
            force -= (ptos.friction * np.clip(ptos.mapping @ velocity / self._creep, -1, 1)) @ ptos.mapping
        if self._chopped:
            force += self._blocked_force(state).dot(ptos.mapping)
        if readings.commanded is not None:
            push = self._drives.follow(readings.commanded[index].tolist(), index, state)
            force += np.dot(push if settled else self._drives.forget_limits(), ptos.mapping)
        return force

    def _surface_of(self, state: Array) -> list[float]:
        """The elevation and its acceleration, bounded so that an estimate that is far off cannot feed on itself."""
        elevation, acceleration = self._surface.dot(state[: self._model.size]).tolist()
        return [min(max(elevation, -self._highest), self._highest), min(max(acceleration, -_STEEPEST), _STEEPEST)]

    def jacobian(self, transition: Array, state: Array) -> Array:
        """The linear `transition` from this state, with the change of a profile's force.

        Far from rest the waves move the body less, or the other way. A filter that did not know would diverge there.
        """
        if not (profile := self._device.profile):
            return transition
        elevation, acceleration = self._surface_of(state)
        per_immersion, per_acceleration = profile.slopes_at(state.item(profile.dof), elevation)
        per_elevation = per_immersion * (abs(elevation) < self._highest)
        per_acceleration *= abs(acceleration) < _STEEPEST
        slope = np.zeros(len(state))
        slope[: self._model.size] = per_elevation * self._surface[0] + per_acceleration * self._surface[1]
        slope[profile.dof] = -per_immersion
        return transition + self.push_input[:, profile.dof, None] * slope

    def _blocked_force(self, state: Array) -> Array:
        """Along each PTO: what takes back the part of the model's linear damping that the diodes block."""
        ptos = self._device.ptos
        velocity = ptos.extension(state[self._model.velocity])
        return ptos.generating_damping(self._damping) * (velocity - ptos.beyond_threshold(velocity))

    def pass_all(self, surprises: Array) -> bool:
        """In place of `is_spike` for several samples x channels, if none is far off. Otherwise nothing is taken."""
        misses = surprises.T.tolist()
        if len(misses) > 1 and any(
            max(map(abs, each)) > DEVIATIONS * self._deviations[i] for i, each in enumerate(misses)
        ):
            return False
        return all(map(SpikeGate.passes_all, self._gates, misses, self._deviations))

    def is_spike(self, surprise: list[float], covariance: Array) -> bool:
        """Whether a sample is to be left out. Call it once for each, with the covariance of the state."""
        spiked = False
        for index, miss in enumerate(surprise):
            deviation = self._deviations[index]
            if abs(miss) > DEVIATIONS * deviation:  # otherwise the state's share, which is slow to find, cannot matter
                deviation = math.sqrt(deviation**2 + abs(self.rows[index] @ covariance @ self.rows[index]))
            spiked |= self._gates[index].refuses(miss, deviation)
        return spiked

    def allow_for_generators(self, readings: Readings, state: Array, surprise: Array) -> None:
        """Take from a sample's `surprise` what force sensors read of generators, beyond their linear damping."""
        if "force" not in self._where:
            return
        if readings.commanded is not None:
            surprise[self._where["force"]] -= self._drives.push
        if self._chopped:
            surprise[self._where["force"]] -= self._blocked_force(state)
