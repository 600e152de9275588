"""How the nodes find each other, on one machine and on two. The two are network namespaces."""

import json
import os
import subprocess
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from graph_support import THREE_TICKS, Peer, node_processes, onset, reaction_time, running, soon_enough
from support import WEC, as_root, rows_in, sets, wait_for

from wec_nodes.nodes.base import message_type, topic_qos
from wec_nodes.nodes.peers import SURELY_MATCHED, PeerSearch

ADDRESSES = {"rig": "10.77.0.1", "compute": "10.77.0.2"}
RUN = ("run", "berkeley", *sets(f"network={json.dumps(ADDRESSES)}"), "--rig", "emulated")
MACHINE_ID = Path("/etc/machine-id")


def host(role):
    return f"wec-{role}-{os.getpid()}"


def ip(*words):
    subprocess.run(["ip", *words], check=True)


def inside(role):
    return ["ip", "netns", "exec", host(role)]


def on(role, *words):
    return subprocess.run([*inside(role), *WEC, *words], capture_output=True, text=True, timeout=60)


@pytest.fixture
def two_machines():
    with ExitStack() as stack:
        for role in ADDRESSES:
            ip("netns", "add", host(role))
            stack.callback(ip, "netns", "delete", host(role))
        ip("link", "add", "lab", "netns", host("rig"), "type", "veth", "peer", "lab", "netns", host("compute"))
        for role, address in ADDRESSES.items():
            ip("-n", host(role), "address", "add", f"{address}/30", "dev", "lab")
            for link in ("lo", "lab"):
                ip("-n", host(role), "link", "set", link, "up")
        yield


def with_another_id(folder):
    """The words that run a command on `compute` as a machine that Fast DDS tells from the rig."""
    if not MACHINE_ID.exists():
        return inside("compute")  # it then goes by the addresses
    (folder / "id").write_text("0123456789abcdef" * 2)
    # `ip netns exec` keeps the mount to its command.
    words = [*inside("compute"), "sh", "-c", f'mount --bind "$0" {MACHINE_ID} && exec "$@"', folder / "id"]
    other, own = (subprocess.run([*w, "cat", MACHINE_ID], capture_output=True) for w in (words, inside("rig")))
    if other.returncode or other.stdout == own.stdout:
        pytest.skip(f"a namespace cannot have its own {MACHINE_ID} here: {other.stderr.decode()}")
    return words


@as_root
@pytest.mark.real_time
@pytest.mark.usefixtures("two_machines")
@pytest.mark.parametrize("all_interfaces", [False, True], ids=["own interface", "clones on all interfaces"])
def test_two_machines_share_the_graph_and_survive_a_cut_link(tmp_path, all_interfaces):
    prefixes = {"rig": inside("rig"), "compute": inside("compute") if all_interfaces else with_another_id(tmp_path)}

    def history(name):
        path = tmp_path / "rig/events.csv"
        rows = [line.split(",") for line in path.read_text().split("\n")[1:-1]] if path.exists() else []
        return sorted((float(row[1]) * 1e9, row[4] == "1") for row in rows if row[3] == name)

    def in_control(since):
        wait_for(lambda: any(stamp >= since and not safe for stamp, safe in history("relay_safe")), "control")
        before = rows_in(tmp_path / "rig/commands.csv")
        wait_for(lambda: rows_in(tmp_path / "rig/commands.csv") > before + 20, "commands")

    def cut_and_mend():
        asked = time.time_ns()  # the relay may be safe before `ip` has returned
        ip("-n", host("compute"), "link", "set", "lab", "down")
        cut = time.time_ns()
        onsets = [wait_for(lambda n=n: onset(history(n), asked), n) for n in ("relay_safe", "command_stale")]
        time.sleep(1)
        mended = time.time_ns()
        ip("-n", host("compute"), "link", "set", "lab", "up")
        in_control(mended)
        return reaction_time(onsets, asked) - (cut - asked) / 1e9

    def start(role):
        words = (*RUN, *sets(f"network.all_interfaces={all_interfaces}"), "--role", role, "--out", tmp_path / role)
        return running(*words, prefix=prefixes[role])

    with start("rig") as rig:
        wait_for(lambda: "waiting for: peers on command" in on("rig", "status").stdout, "the rig to miss the other")
        with start("compute") as compute:
            in_control(0)
            assert node_processes(compute).keys() == {"estimator", "predictor", "controller", "learner"}
            sockets = subprocess.check_output([*inside("rig"), "ss", "-Huln"], text=True).splitlines()
            listening = {line.split()[3].rpartition(":")[0] for line in sockets}
            assert "0.0.0.0" in listening if all_interfaces else listening == {"127.0.0.1", ADDRESSES["rig"]}
            soon_enough(cut_and_mend, THREE_TICKS)
            assert "latched" in on("rig", "stop").stdout
        rig.terminate()
        assert "unauthenticated" in rig.communicate(timeout=60)[1]


@pytest.mark.slow
@as_root
@pytest.mark.usefixtures("two_machines")
def test_a_machine_that_could_never_meet_the_other_is_refused(tmp_path):
    wrong = on("compute", *RUN, "--role", "rig", "--out", tmp_path / "run")
    assert wrong.returncode == 2
    assert "10.77.0.1 is not an address of this machine" in wrong.stderr

    ip("-n", host("compute"), "link", "set", "lab", "down")
    state = ["ip", "-n", host("rig"), "link", "show", "lab"]
    wait_for(lambda: "NO-CARRIER" in subprocess.check_output(state, text=True), "the link to go")
    unplugged = on("rig", *RUN, "--role", "rig", "--out", tmp_path / "run")
    assert unplugged.returncode == 2
    assert "lab has no link" in unplugged.stderr
    assert not (tmp_path / "run").exists()


def test_a_match_that_the_middleware_miscounts_holds_a_node_up_only_briefly(monkeypatch):
    with closing(Peer("miscounted")) as peer:
        kind, qos = message_type("command"), topic_qos("command")
        inputs = {"command": peer.node.create_subscription(kind, "command", print, qos)}
        search = PeerSearch(peer.node, ("controller", "ssr_driver"))
        assert search.unconnected({}, inputs, 0) == search.unconnected({}, inputs, 100) == ["command"]

        peer.node.create_publisher(kind, "command", qos)
        peer.wait(lambda: not search.unconnected({}, inputs, 200), "the match")

        monkeypatch.setattr(inputs["command"], "get_publisher_count", lambda: 0)
        assert search.unconnected({}, inputs, 200 + SURELY_MATCHED / 2) == ["command"]
        assert search.unconnected({}, inputs, 200 + SURELY_MATCHED) == []
