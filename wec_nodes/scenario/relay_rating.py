"""Refuses a scenario that asks more of a chopped load's relay than it is rated for."""

import numpy as np

from wec_nodes.control.passive import PassiveSettings
from wec_nodes.control.response import PassiveResponse
from wec_nodes.core.fourier import fast_length
from wec_nodes.core.settings import SettingError
from wec_nodes.scenario.schema import Scenario
from wec_nodes.scenario.true_sea import true_excitation


def check_switching(scenario: Scenario) -> None:
    """A duty that changes on every tick switches the relay that often, whatever the PWM."""
    rated = scenario.plant_device.ptos.max_frequency.min()
    if scenario.timing.control_rate > rated:
        raise SettingError("timing.control_rate", f"must be {rated:g} Hz or less, for which the relay is rated")


def check_current(scenario: Scenario, ticks: int) -> None:
    """By linear theory over the sea's first `ticks`, in the safe state and at a passive controller's damping.

    The current in a pulse follows the speed alone, so a lower duty, which lets the body move faster, draws more.
    """
    device, ptos = scenario.plant_device, scenario.plant_device.ptos
    if not ptos.chopped.any():
        return
    cases = {"sea": (ptos.max_damping, "even at full damping; choose a lower sea, or a higher load_resistance")}
    if isinstance(scenario.controller, PassiveSettings) and scenario.controller.damping is not None:
        damping = np.broadcast_to(scenario.controller.damping, len(ptos.names))
        cases["controller.damping"] = (damping, "in this sea; raise it, or choose a lower sea")
    # Padded, so that the response has died away before the transform wraps round to the start.
    size = fast_length(ticks + scenario.timing.ticks(50 * device.period))
    omega = np.maximum(2 * np.pi * np.fft.rfftfreq(size, scenario.timing.period), 1e-9)
    response = PassiveResponse(device, omega)
    free = response.free_velocity(np.fft.rfft(true_excitation(scenario)(0, ticks), size, axis=0))
    for key, (damping, mend) in cases.items():
        velocity = np.fft.irfft(response.velocity(free, damping), size, axis=0)[:ticks]
        current = ptos.pulse_current(velocity).max(axis=0) * (ptos.conducting_share(damping) > 0)
        for pto in np.flatnonzero(current > ptos.max_current):
            relay = f"the relay of '{ptos.names[pto]}', rated for {ptos.max_current[pto]:g} A,"
            raise SettingError(key, f"{relay} would carry {current[pto]:.3g} A {mend}")
