"""The rig file of an emulated rig whose scenario names none."""

import math

from wec_nodes.device.device import Device
from wec_nodes.rig.drivers.board import BoardSettings
from wec_nodes.rig.protocol import LOAD_INPUT, REFERENCE
from wec_nodes.rig.rig_file import Channel, RigFile


def emulated_rig(device: Device, port: str) -> RigFile:
    """One board on `port`, for a device with one degree of freedom and one PTO behind a relay.

    Each input reads minus its channel's full scale at 0 V, and plus that at the top of the board's range. The load's
    reads zero at 0 V, as an RMS must, and is there only if the load's resistance is known.
    """
    board = BoardSettings(driver="board", port=port)
    channels = {
        name: Channel(instrument="board", input=index, gain=2 * full_scale / REFERENCE, offset=-full_scale)
        for index, (name, full_scale) in enumerate(_full_scales(device).items())
    }
    if math.isfinite(top := _highest_load_voltage(device)):
        load = Channel(instrument="board", input=LOAD_INPUT, gain=top / REFERENCE, offset=0.0)
        channels[f"load_voltage_{device.ptos.names[0]}"] = load
    return RigFile(instruments={"board": board}, actuators={device.ptos.names[0]: board}, channels=channels)


def _full_scales(device: Device) -> dict[str, float]:
    """SI, in the order of the board's inputs: what twice the stroke gives at the natural period and full damping."""
    ptos = device.ptos
    (dof,), (pto,) = device.dofs, ptos.names
    extension = 2 * float(ptos.stroke[0])
    return {
        "gauge": 2 * extension,
        f"position_{dof}": extension / abs(float(ptos.mapping[0, 0])),
        f"pto_force_{pto}": float(ptos.max_damping[0]) * _highest_speed(device),
    }


def _highest_speed(device: Device) -> float:
    return 2 * float(device.ptos.stroke[0]) * 2 * math.pi / device.period


def _highest_load_voltage(device: Device) -> float:
    """With all the power in the load, voltage^2 / resistance = damping x speed^2."""
    return _highest_speed(device) * math.sqrt(device.ptos.max_damping[0] * device.ptos.load_resistance[0])
