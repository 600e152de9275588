from itertools import product

import pytest

from wec_nodes.rig.interlock import REQUESTS, STATES, Interlock

LATCHED = "the emergency stop is latched; `wec release` and then `wec arm` undo it"
AFTER = {
    "arm": {"armed": "armed", "disarmed": "armed", "emergency_stop": "emergency_stop"},
    "disarm": {"armed": "disarmed", "disarmed": "disarmed", "emergency_stop": "emergency_stop"},
    "emergency_stop": dict.fromkeys(STATES, "emergency_stop"),
    "release": {"armed": "armed", "disarmed": "disarmed", "emergency_stop": "disarmed"},
}


@pytest.mark.parametrize(("state", "asked"), list(product(STATES, REQUESTS)))
def test_every_request_in_every_state_and_its_repeat(state, asked):
    interlock, after = Interlock(state), AFTER[asked][state]
    refused = (state, asked) == ("emergency_stop", "arm")
    for _ in range(2):
        assert interlock.take(asked) == (not refused, LATCHED if after == "emergency_stop" else after)
        assert interlock.state == after


def test_a_damaged_memory_leaves_the_rig_disarmed_and_stoppable():
    interlock = Interlock("arm\0\0")
    assert interlock.state == "disarmed"
    assert interlock.take("emergency_stop").success
