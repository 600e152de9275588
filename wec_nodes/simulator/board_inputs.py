"""What the emulated board reads on its inputs: the simulated sensors, and a chopped load's pulses."""

import math

import numpy as np

from wec_nodes.core.signals import GroundTruth, SampleBlock
from wec_nodes.device.ptos import Ptos
from wec_nodes.rig.load_readings import load_channels
from wec_nodes.rig.protocol import LOAD_INPUT, PWM_FREQUENCY, REFERENCE, SAMPLE_RATE
from wec_nodes.rig.rig_file import Channel, RigFile

_TOP_CODE = 1023
_LOAD_CONVERSIONS = np.concatenate([np.arange(8, 40, 2), np.arange(41, 72, 2)]) / 80
"""When the firmware asks for a conversion of the load's input, as shares of a sample's interval."""
_CONVERTER_CLOCK = 250e3
"""Hz. A conversion begins on its next edge."""


class BoardInputs:
    """The `volts` that the board reads on each input, for a device with one PTO.

    A chopped load reaches the board as pulses, which it samples as the firmware does. A channel that states its
    `reading` is taken to have a circuit before the board that gives that reading as a steady voltage.
    """

    def __init__(self, rig: RigFile, ptos: Ptos, voltage_noise: float, seed: int) -> None:
        """`voltage_noise` is in V across the load."""
        self._channels, self._ptos = rig.channels, ptos
        self._voltage, self._current = load_channels(ptos.names[0])
        self._load, self._noise = float(ptos.load_resistance[0]), voltage_noise
        self._random = np.random.default_rng([seed, 3])
        self.volts = [REFERENCE / 2] * 4
        for name in self._channels.keys() & {self._voltage, self._current}:
            self._set(name, 0.0)

    def take(self, truth: GroundTruth, blocks: list[SampleBlock]) -> None:
        """One sample of the plant, and what the simulated sensors read of it."""
        values: dict[str, float] = {}
        for block in blocks:
            values.update(zip(block.channels, block.values.tolist()[0], strict=True))
        if self._voltage in values:
            values[self._current] = values[self._voltage] / self._load
        for name in values.keys() & self._channels.keys():
            self._set(name, values[name])
        if self._ptos.chopped[0]:
            self._chop(truth)

    def _set(self, name: str, value: float) -> None:
        channel = self._channels[name]
        # A sensor that gives nothing leaves its input at zero volts.
        self.volts[channel.input] = 0.0 if math.isnan(value) else (value - channel.offset) / channel.gain

    def _chop(self, truth: GroundTruth) -> None:
        ptos = self._ptos
        share = float(ptos.conducting_share(truth.pto_damping[0])[0])
        current = float(ptos.pulse_current(ptos.extension(truth.velocity[0]))[0])
        for name, per_amp in ((self._voltage, self._load), (self._current, 1.0)):
            if (channel := self._channels.get(name)) is None:
                continue
            height, noise = per_amp * current, per_amp * self._noise / self._load
            if channel.reading is None and channel.input == LOAD_INPUT:
                self.volts[channel.input] = self._sampled_rms(channel, height, noise, share, truth.tick.number)
            else:
                of_height = {"rms": math.sqrt(share), "mean": share, "pulse": 1.0}[channel.reading or "mean"]
                self._set(name, height * of_height + noise * self._random.standard_normal())

    def _sampled_rms(self, channel: Channel, height: float, noise: float, share: float, sample: int) -> float:
        """V at the pin, from conversions of 10 bits that each meet a pulse or miss it."""
        edges = np.ceil((sample + _LOAD_CONVERSIONS) * (_CONVERTER_CLOCK / SAMPLE_RATE))
        conducts = edges * (PWM_FREQUENCY / _CONVERTER_CLOCK) % 1 < share
        values = height * conducts + noise * self._random.standard_normal(len(conducts))
        codes = np.rint((values - channel.offset) / channel.gain / REFERENCE * _TOP_CODE).clip(0, _TOP_CODE)
        return REFERENCE if codes.max() == _TOP_CODE else math.sqrt(np.mean(codes**2)) * REFERENCE / _TOP_CODE
