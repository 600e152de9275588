"""Keeps DDS on loopback, unless the user asks for two machines.

ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST keeps the traffic there, but still listens on every interface, and its shared
memory outlives a killed node. So the nodes get a Fast DDS profile with one UDP transport, bound to named interfaces.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from jinja2 import Template

from wec_nodes.core.errors import InputError

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")  # Kilted's, Jazzy's
_EAGER_PROFILE = "dds_eager.xml"
_LOOPBACK = "127.0.0.1"
_LINK_PATIENCE = 3.0
"""s. Linux can take a second to report a link that has just come up."""


class Link(NamedTuple):
    """The two machines of a graph, by their IPv4 addresses."""

    own: str
    peer: str
    all_interfaces: bool


def check_own_address(key: str, address: str) -> None:
    """Fast DDS lists the interfaces once, and leaves out those with no link: the machines would never meet."""
    import psutil  # not for an emergency stop to wait for

    owners = [name for name, known in psutil.net_if_addrs().items() if address in (item.address for item in known)]
    if not owners:
        raise InputError(f"{key}: {address} is not an address of this machine; check it and network.role")
    interface = owners[0].partition(":")[0]  # without an alias's label
    deadline = time.monotonic() + _LINK_PATIENCE
    while not psutil.net_if_stats()[interface].isup:
        if time.monotonic() > deadline:
            raise InputError(f"{key}: {interface} has no link; plug its cable in, and switch the other end on")
        time.sleep(0.1)


def _user_has_chosen() -> bool:
    return any(os.environ.get(name) for name in (*_PROFILE_VARIABLES, "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"))


def dds_environment(folder: Path, link: Link | None = None) -> dict[str, str]:
    """The variables for a node's process; the profile goes into `folder`.

    A user who has set a profile, peers or a discovery server of their own keeps them.
    """
    if not link and _user_has_chosen():
        return {}
    if os.environ.get("RMW_IMPLEMENTATION", "rmw_fastrtps_cpp") != "rmw_fastrtps_cpp":
        return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", **({"ROS_STATIC_PEERS": link.peer} if link else {})}
    jazzy = os.environ.get("ROS_DISTRO") == "jazzy"
    profile = partial(
        Template(Path(__file__).with_name("profile.xml.jinja").read_text(encoding="utf-8")).render,
        own=[_LOOPBACK] if not link else [] if link.all_interfaces else dict.fromkeys([_LOOPBACK, link.own]),
        peers=dict.fromkeys([_LOOPBACK, link.peer if link else _LOOPBACK]),
        heartbeat="heartbeatPeriod" if jazzy else "heartbeat_period",
        acknack="initialAcknackDelay" if jazzy else "initial_acknack_delay",
    )
    (folder / "dds.xml").write_text(profile(eager=False), encoding="utf-8")
    (folder / _EAGER_PROFILE).write_text(profile(eager=True), encoding="utf-8")
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT", _PROFILE_VARIABLES[jazzy]: str(folder / "dds.xml")}


def announce_eagerly() -> None:
    """Let this process, which has no DDS participant yet, announce itself ten times a second rather than once.

    A newcomer such as `wec stop` mostly finds a node only at its next announcement. Each costs about 1 ms of CPU.
    """
    for variable in _PROFILE_VARIABLES:
        if (path := os.environ.get(variable)) and (eager := Path(path).parent / _EAGER_PROFILE).is_file():
            os.environ[variable] = str(eager)


@contextmanager
def on_loopback() -> Iterator[None]:
    """For the DDS participant that this process makes meanwhile."""
    if _user_has_chosen():
        yield
        return
    before = dict(os.environ)
    with tempfile.TemporaryDirectory(prefix="wec_nodes-") as folder:
        os.environ.update(dds_environment(Path(folder)))
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)
