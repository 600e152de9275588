import os
from xml.etree import ElementTree

from wec_nodes.launching.network import announce_eagerly, on_loopback

PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE"


def seconds_between_announcements():
    period = ElementTree.parse(os.environ[PROFILE]).find(".//{*}leaseAnnouncement")
    return int(period.findtext("{*}sec")) + int(period.findtext("{*}nanosec", "0")) / 1e9


def test_only_a_process_that_asks_announces_itself_eagerly(monkeypatch):
    for variable in (PROFILE, "ROS_DISTRO"):
        monkeypatch.delenv(variable, raising=False)
    with on_loopback():
        assert seconds_between_announcements() == 1
        announce_eagerly()
        assert seconds_between_announcements() == 0.1


def test_a_users_own_profile_is_kept(monkeypatch, tmp_path):
    monkeypatch.setenv(PROFILE, str(tmp_path / "dds.xml"))
    announce_eagerly()
    assert os.environ[PROFILE] == str(tmp_path / "dds.xml")
