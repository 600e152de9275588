"""The graph with a wrong model."""

from contextlib import closing

import pytest
from graph_support import Peer, node_processes, running, tank
from std_srvs.srv import Trigger
from support import sets, summary, wec

from wec_nodes.cli.main import main
from wec_nodes.srv import Step

# Half the ticks, so that the reviews come soon.
WRONG = sets(
    "duration=30", "settle=10", "model_error.stiffness=1.5", "timing.control_rate=10", "timing.sample_rate=100"
)
ADAPT = sets("adaptation.enabled=true")


def assert_same(first, second, *names):
    for name in names:
        assert (first / name).read_text() == (second / name).read_text(), name


def mismatches(folder):
    return [line for line in (folder / "events.csv").read_text().splitlines() if "learner,model_mismatch,1" in line]


@pytest.mark.slow
def test_the_graph_learns_as_wec_sim_does_also_after_a_reset(tmp_path):
    sim, run = tmp_path / "sim", tmp_path / "run"
    assert main(["sim", "berkeley", *WRONG, *ADAPT, "--quiet", "--out", str(sim)]) == 0
    words = ("run", "berkeley", *WRONG, *ADAPT, *sets("simulation.paused=true"), "--single-process")
    with running(*words, "--namespace", "learns", "--out", run) as process, closing(Peer("learns")) as peer:
        taken = peer.collect("model_taken")
        peer.call(Step, "plant/step", ticks=230)
        peer.wait(lambda: len(taken) >= 3, "the first update")
        peer.call(Trigger, "plant/reset")
        peer.call(Step, "plant/step", ticks=300)
        assert process.wait(120) == 0
    assert_same(sim, run, "commands.csv", "model_updates.csv", "learnt/device.yaml")
    assert mismatches(sim) == mismatches(run)
    assert "stiffness: 1285.6" not in (run / "learnt/device.yaml").read_text()


@pytest.mark.real_time
def test_a_rig_that_loses_its_learner_keeps_its_model_and_replays_exactly(tmp_path):
    small = sets("froude_scale=4", "timing={control_rate: 20, sample_rate: 200, latency: 0.01}", "gauge.distance=3")
    small += sets("sea.hs=0.02", "sea.tp=1.1", "sea.depth=0.375", "model_error.stiffness=1.5")
    with tank(tmp_path / "run", "--rig", "emulated", "--record", "--single-process", *small, *ADAPT) as rig:
        updates, taken = rig.peer.collect("model"), rig.peer.collect("model_taken")
        rig.peer.wait(lambda: updates and updates[-1].stiffness[0] and len(taken) >= 3 * len(updates), "a new model")
        nodes, before, commands = node_processes(rig.process), updates[-1], rig.peer.collect("command")
        assert nodes["learner"].nice() > nodes["emulator"].nice()
        nodes["learner"].kill()
        rig.peer.wait(
            lambda: updates[-1].tick > before.tick and taken[-1].name.endswith(f" {updates[-1].tick}"), "more"
        )
        assert updates[-1].stiffness[0] < 0.5 * before.stiffness[0]
        assert [command.tick for command in commands] == list(range(commands[0].tick, commands[-1].tick + 1))
    wec("replay", rig.folder / "bag", "--single-process", "--out", tmp_path / "replay")
    assert_same(rig.folder, tmp_path / "replay", "commands.csv", "model_updates.csv")
    assert summary(tmp_path / "replay")["model_mismatch"] == summary(rig.folder)["model_mismatch"]
