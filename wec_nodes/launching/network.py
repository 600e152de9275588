"""Keeps DDS on loopback.

ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST keeps the traffic there, but still listens on every interface, and its shared
memory outlives a killed node. So the nodes get a Fast DDS profile with one UDP transport that is bound to loopback.
"""

import os

from wec_nodes.shipped import CONFIG

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")  # Kilted's, Jazzy's


def dds_environment() -> dict[str, str]:
    """The variables for a node's process. A user who has set a profile, peers or a server keeps them."""
    asked = any(os.environ.get(name) for name in (*_PROFILE_VARIABLES, "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"))
    if asked:
        return {}
    profile = str(CONFIG / "dds" / "loopback.xml")
    if os.environ.get("RMW_IMPLEMENTATION", "rmw_fastrtps_cpp") != "rmw_fastrtps_cpp":
        return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    variable = _PROFILE_VARIABLES[os.environ.get("ROS_DISTRO") == "jazzy"]
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT", variable: profile}
