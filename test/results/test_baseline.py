"""The baseline's damper, which takes whole pieces at once, against the simulator's body."""

from dataclasses import replace

import numpy as np
import pytest

from wec_nodes.device.device_file import load_device
from wec_nodes.results.baseline import passive_power
from wec_nodes.simulator.body import Body


@pytest.mark.parametrize(
    ("name", "limit", "tolerance"),
    [
        ("berkeley_flat", None, 1e-9),
        ("dynocean", None, 1e-9),
        ("sphere", None, 5e-4),  # the body's drive is of second order in the interval
        ("berkeley_flat", "stroke", 1e-9),
        ("sphere", "max_force", 5e-4),
        ("sphere", "max_force_rate", 5e-3),
    ],
)
def test_the_power_is_the_bodys_also_when_a_later_piece_meets_a_limit(name, limit, tolerance):
    device = load_device(name)
    interval, ptos = device.period / 300, device.ptos
    damping, omega = ptos.min_damping + device.pto_inertia / device.period, 2 * np.pi / device.period
    times = interval * np.arange(1, 1202)
    force = np.outer(times / times[-1] * np.sin(omega * times), 0.05 * np.diag(device.stiffness) * ptos.stroke)

    def stepped(device):
        body = Body(device, interval)
        body.set_damping(damping)
        states = body.advance(np.concatenate([force[:1], force]))
        generator = body.forces().generator
        power = ptos.electrical_power(generator, states @ body.dynamics.pto_velocity.T).mean()
        rate = np.diff(generator, axis=0) / interval
        return power, {"stroke": states @ body.dynamics.pto_position.T, "max_force": generator, "max_force_rate": rate}

    expected, motion = stepped(device)
    if limit:
        device = replace(device, ptos=replace(ptos, **{limit: 0.5 * np.abs(motion[limit]).max(axis=0)}))
        free, expected = expected, stepped(device)[0]
        assert expected != pytest.approx(free, rel=0.02)
    pieces = [(times[part], force[part]) for part in (slice(1), slice(1, 450), slice(450, None))]
    assert passive_power(device, damping, pieces, interval, 0.0) == pytest.approx(expected, rel=tolerance)
