import json
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import zstandard
from mcap.reader import make_reader
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rclpy.serialization import serialize_message
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability, QosReliability
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from wec_nodes import msg
from wec_nodes.bags import writer as writer_module
from wec_nodes.bags.metadata import ROOT_KEY, from_yaml, to_yaml
from wec_nodes.bags.reader import BagReader, is_bag
from wec_nodes.bags.types import definition_of, known_types, type_hash, types_in
from wec_nodes.bags.writer import BagTopic, BagWriter
from wec_nodes.core.errors import InputError
from wec_nodes.files.shipped import MESSAGES

TEXT = BagTopic("/text", "std_msgs/msg/String", latched=True, depth=5)
PROGRESS = BagTopic("/rig/progress", "wec_nodes/msg/Progress", latched=False, depth=100)
OURS = sorted(f"wec_nodes/msg/{path.stem}" for path in MESSAGES.glob("*.msg"))
STANDARD = ["std_msgs/msg/String", "sensor_msgs/msg/JointState", "diagnostic_msgs/msg/DiagnosticArray"]
START = 1_700_000_000 * 10**9


def traffic(ticks):
    for tick in ticks:
        yield TEXT.name, START + tick * 100, serialize_message(String(data=f"tick {tick}"))
        yield PROGRESS.name, START + tick * 100 + 1, serialize_message(msg.Progress(tick=tick))


def record(folder, messages, topics=(TEXT, PROGRESS), per_flush=4):
    writer = BagWriter(folder, topics)
    for count, message in enumerate(messages, 1):
        writer.write(*message)
        if count % per_flush == 0:
            writer.flush()
    writer.close()
    assert writer.error is None


def read(path):
    with BagReader(path) as reader:
        return list(reader.messages(reader.topics)), reader.notes


def read_with_rosbags(folder):
    with Reader(folder) as reader:
        messages = [(connection.topic, stamp, bytes(data)) for connection, stamp, data in reader.messages()]
        assert reader.message_count == len(messages)
        return messages


def metadata(folder):
    return from_yaml((folder / "metadata.yaml").read_text())[ROOT_KEY]


def edit_metadata(folder, **changes):
    (folder / "metadata.yaml").write_text(to_yaml({ROOT_KEY: metadata(folder) | changes}))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def bag(tmp_path):
    return tmp_path / "bag"


@pytest.fixture
def messages():
    return list(traffic(range(10)))


def test_rosbags_reads_the_messages_types_and_qos(bag, messages):
    record(bag, messages)
    assert read(bag) == (messages, [])
    assert read_with_rosbags(bag) == messages
    with AnyReader([bag]) as reader:
        text, progress = reader.connections
        assert reader.deserialize(messages[-1][2], progress.msgtype).tick == 9
        assert reader.start_time == START
    for connection, durability, depth in (
        (text, QosDurability.TRANSIENT_LOCAL, 5),
        (progress, QosDurability.VOLATILE, 100),
    ):
        (qos,) = connection.ext.offered_qos_profiles
        assert (qos.reliability, qos.durability, qos.depth) == (QosReliability.RELIABLE, durability, depth)
    assert metadata(bag)["version"] == 9
    assert metadata(bag)["custom_data"] == {"wec_nodes_format": "1"}


def test_the_indexed_mcap_reader_seeks_in_it(bag, messages):
    record(bag, messages)
    with (bag / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert len(reader.get_summary().chunk_indexes) == 5
        found = list(reader.iter_messages([PROGRESS.name]))
    assert [(channel.topic, message.log_time, message.data) for _, channel, message in found] == messages[1::2]
    schema, channel, _ = found[0]
    listed = metadata(bag)["topics_with_message_count"][1]["topic_metadata"]
    assert schema.encoding == "ros2msg"
    assert from_yaml(channel.metadata["offered_qos_profiles"]) == listed["offered_qos_profiles"]
    assert channel.metadata["topic_type_hash"] == listed["type_description_hash"]


@pytest.mark.parametrize("name", OURS + STANDARD)
def test_hashes_and_definitions_are_rosidls(name):
    hashes = json.loads(Path(sys.prefix, "share", f"{name}.json").read_text())["type_hashes"]
    expected = next(entry["hash_string"] for entry in hashes if entry["type_name"] == name)
    assert type_hash(name) == expected
    assert types_in(name, definition_of(name)).hash_rihs01(name) == expected


def test_what_rclpy_serialises_is_decoded(bag):
    topics = [BagTopic(f"/{name.split('/')[-1]}", name, False, 1) for name in [*OURS, STANDARD[1]]]
    sent = [getattr(msg, name.split("/")[-1])() for name in OURS]
    sent.append(JointState(name=["heave", "pitch"], position=[0.5, -1.25], velocity=[0.0], effort=[1.0]))
    record(bag, [(topic.name, 0, serialize_message(one)) for topic, one in zip(topics, sent, strict=True)], topics)
    with BagReader(bag) as reader:
        assert reader.topics == {topic.name: topic.type for topic in topics}
        for (topic, _, data), original in zip(reader.messages(reader.topics), sent, strict=True):
            decoded = reader.decode(topic, data)
            assert all(hasattr(decoded, field) for field in original.get_fields_and_field_types())
        assert (decoded.name, list(decoded.position)) == (["heave", "pitch"], [0.5, -1.25])
        for damaged in (data + bytes(8), *(data[:length] for length in range(len(data)))):
            with pytest.raises(InputError, match="damaged"):
                reader.decode(topic, damaged)


def test_order_is_that_of_writing_even_when_the_clock_jumps_back(bag, messages):
    record(bag, messages[::-1])
    with BagReader(bag) as reader:
        assert list(reader.messages([TEXT.name, "/absent"])) == messages[::2][::-1]
    assert metadata(bag)["starting_time"] == {"nanoseconds_since_epoch": START}


def test_a_bad_write_spoils_nothing_and_metadata_are_there_from_the_start(bag, messages):
    writer = BagWriter(bag, [TEXT, PROGRESS])
    assert metadata(bag)["relative_file_paths"] == ["bag_0.mcap"]
    assert read(bag)[0] == []
    for topic, stamp in (("/absent", 0), (TEXT.name, -1)):
        with pytest.raises(ValueError, match="cannot write"):
            writer.write(topic, stamp, b"")
    writer.write(*messages[0])
    writer.flush()
    assert metadata(bag)["starting_time"] == {"nanoseconds_since_epoch": START}
    writer.close()
    writer.close()
    assert read(bag) == (messages[:1], [])


def test_an_empty_bag_is_valid(bag):
    record(bag, [])
    assert read(bag) == ([], [])
    assert read_with_rosbags(bag) == []


def test_splits_are_read_in_order_with_stale_damaged_or_no_metadata(bag, monkeypatch):
    monkeypatch.setattr(writer_module, "_FLUSHES_PER_FILE", 1)
    messages = list(traffic(range(24)))
    record(bag, messages)
    assert [file["message_count"] for file in metadata(bag)["files"]] == [4] * 12
    assert read_with_rosbags(bag) == messages
    edit_metadata(bag, relative_file_paths=["bag_0.mcap"])
    assert read(bag) == (messages, [])
    for text in ("", "{", f"{ROOT_KEY}: 3", None):
        (bag / "metadata.yaml").write_text(text) if text is not None else (bag / "metadata.yaml").unlink()
        found, notes = read(bag)
        assert found == messages
        assert "missing or damaged" in notes[0]


def test_a_file_cut_at_any_byte_gives_every_whole_flush(bag, messages):
    writer, path, flushed = BagWriter(bag, [TEXT]), bag / "bag_0.mcap", {}
    messages = messages[:6:2]
    for count, message in enumerate(messages, 1):
        writer.write(*message)
        writer.flush()
        flushed[path.stat().st_size] = count
    writer.close()
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        certain = max((count for size, count in flushed.items() if size <= length), default=0)
        try:
            found, notes = read(path)
        except InputError:
            assert certain == 0
            continue
        assert found == messages[: len(found)]
        assert len(found) >= certain
        assert "cut short" in notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("finished", [True, False])
def test_damage_is_never_silent(bag, messages, finished):
    writer, path = BagWriter(bag, [TEXT]), bag / "bag_0.mcap"
    messages, start = messages[:6:2], path.stat().st_size
    for message in messages:
        writer.write(*message)
        writer.flush()
    whole = path.read_bytes()
    writer.close()
    whole = path.read_bytes() if finished else whole
    path.write_bytes(whole)
    _, usual = read(path)
    generator = random.Random(1)
    for offset in range(start, len(whole)):
        damaged = bytearray(whole)
        damaged[offset] ^= 1 << generator.randrange(8)
        path.write_bytes(damaged)
        try:
            found, notes = read(path)
        except InputError:
            continue
        assert set(found) <= set(messages)
        assert found == messages or notes != usual, offset


def test_reading_goes_on_after_a_damaged_chunk(bag, messages):
    record(bag, messages)
    path = bag / "bag_0.mcap"
    with path.open("r+b") as file:
        chunk = make_reader(file).get_summary().chunk_indexes[0]
        file.seek(chunk.chunk_start_offset + chunk.chunk_length - 20)
        file.write(b"damage")
    found, notes = read(bag)
    assert found == messages[4:]
    assert any("4 of its 20 messages" in note for note in notes)


CHILD = """
import os, resource, sys
from pathlib import Path
from wec_nodes.bags.writer import BagTopic, BagWriter
folder, topics = Path(sys.argv[1]), [BagTopic("/text", "std_msgs/msg/String", True, 5)]
"""


def test_a_killed_writer_loses_nothing_flushed_and_is_continued(bag, messages):
    script = """
writer = BagWriter(folder, topics)
for stamp in range(10**6):
    writer.write("/text", stamp, b"\\0\\1" + os.urandom(300))
    if stamp % 5 == 4:
        writer.flush()
        print(stamp + 1, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", CHILD + script, bag], stdout=subprocess.PIPE) as child:
        lines = [child.stdout.readline() for _ in range(50)]
        child.kill()
        flushed = int([*lines, *child.stdout][-1])
    assert child.returncode == -signal.SIGKILL
    before = contents(bag)
    left, notes = read(bag)
    assert contents(bag) == before
    assert [stamp for _, stamp, _ in left] == list(range(len(left)))
    assert len(left) >= flushed
    assert any("cut short" in note for note in notes)

    record(bag, messages[1::2], [PROGRESS])
    assert all(contents(bag)[name] == data for name, data in before.items() if name.endswith(".mcap"))
    assert read(bag)[0] == left + messages[1::2]
    counts = {one["topic_metadata"]["name"]: one["message_count"] for one in metadata(bag)["topics_with_message_count"]}
    assert counts == {TEXT.name: len(left), PROGRESS.name: 10}


def test_a_finished_bag_is_continued_but_not_with_another_type(bag, messages):
    record(bag, messages[:6])
    record(bag, messages[6:])
    assert read_with_rosbags(bag) == messages
    with pytest.raises(InputError, match="another type"):
        BagWriter(bag, [BagTopic(TEXT.name, "std_msgs/msg/Bool", True, 1)])


@pytest.mark.parametrize(("room", "memory", "drops"), [(0, 10**7, False), (9000, 10**7, False), (9000, 20_000, True)])
def test_a_refusing_disk_raises_nothing_and_leaves_a_valid_bag(bag, room, memory, drops):
    script = f"""
from wec_nodes.files import spool
spool._MOST_HELD = {memory}
_, most = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, most))
writer = BagWriter(folder, topics)
for stamp in range(200):
    writer.write("/text", stamp, b"\\0\\1" + os.urandom(500))
    if stamp == 150:
        assert isinstance(writer.error, OSError)
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
    writer.flush()
assert writer.error is None
writer.close()
print(writer.dropped)
"""
    dropped = int(subprocess.check_output([sys.executable, "-B", "-c", CHILD + script, bag], timeout=60))
    found, notes = read(bag)
    assert (dropped > 0) == drops
    assert len(found) == 200 - dropped
    assert found[-1][1] == 199
    assert found == read_with_rosbags(bag)
    assert [note.split(" were ")[0] for note in notes] == [f"{dropped} messages"] * drops
    assert sorted(contents(bag)) == ["bag_0.mcap", "metadata.yaml"]


def test_a_folder_that_cannot_be_made_yet_is_made_later(tmp_path, messages):
    obstacle = tmp_path / "run"
    obstacle.touch()
    writer = BagWriter(obstacle / "bag", [TEXT])
    writer.write(*messages[0])
    writer.flush()
    assert writer.error is not None
    obstacle.unlink()
    writer.close()
    assert read(obstacle / "bag") == (messages[:1], [])


def foreign(folder, messages, storage, mode=None, version=9):
    writer = Writer(folder, version=version, storage_plugin=storage)
    if mode:
        writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        connections = {
            topic.name: writer.add_connection(topic.name, topic.type, typestore=known_types())
            for topic in (TEXT, PROGRESS)
        }
        for topic, stamp, data in messages:
            writer.write(connections[topic], stamp, data)


@pytest.mark.parametrize("storage", list(StoragePlugin))
@pytest.mark.parametrize(("mode", "version"), [(None, 8), (CompressionMode.FILE, 9), (CompressionMode.MESSAGE, 9)])
def test_foreign_bags_are_read_and_left_alone(bag, messages, storage, mode, version):
    foreign(bag, messages, storage, mode, version)
    before = contents(bag)
    assert read(bag) == (messages, [])
    (file,) = (path for path in bag.iterdir() if path.suffix != ".yaml")
    with BagReader(file) as reader:
        assert [reader.decode(topic, data).tick for topic, _, data in reader.messages([PROGRESS.name])] == [*range(10)]
    assert contents(bag) == before


def test_sqlite_without_definitions_is_decoded_with_ours_and_read_when_cut(bag):
    messages = list(traffic(range(1000)))
    foreign(bag, messages, StoragePlugin.SQLITE3)
    (path,) = bag.glob("*.db3")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    with BagReader(bag) as reader:
        assert reader.decode(PROGRESS.name, messages[-1][2]).tick == 999
    path.write_bytes(path.read_bytes()[:-30_000])
    found, notes = read(bag)
    assert 0 < len(found) < len(messages)
    assert found == messages[: len(found)]
    assert "cut short" in notes[0]


def test_messages_in_a_killed_recorders_sqlite_log_are_read(bag, tmp_path, messages):
    foreign(tmp_path / "live", messages[:1], StoragePlugin.SQLITE3)
    with closing(sqlite3.connect(tmp_path / "live" / "live.db3", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (2, ?, ?)", messages[1][1:])
        shutil.copytree(tmp_path / "live", bag)
    before = contents(bag)
    assert read(bag)[0] == messages[:2]
    assert contents(bag) == before


IDL = "module wec_nodes { module msg { struct Progress { uint8 older; }; }; };"


@pytest.mark.parametrize(
    ("options", "encoding", "definition"),
    [
        ({"compression": CompressionType.LZ4}, "ros2msg", "uint8 older"),
        ({"use_chunking": False}, "ros2idl", f"{'=' * 80}\nIDL: wec_nodes/msg/Progress\n{IDL}"),
    ],
)
def test_the_bags_own_definition_wins(tmp_path, options, encoding, definition):
    path = tmp_path / "other.mcap"
    writer = McapWriter(str(path), **options)
    writer.start("ros2")
    channel = writer.register_channel(
        "old", "cdr", writer.register_schema(PROGRESS.type, encoding, definition.encode())
    )
    writer.add_message(channel, 1, b"\0\1\0\0\7", 1)
    writer.finish()
    with BagReader(path) as reader:
        assert [reader.decode(topic, data).older for topic, _, data in reader.messages(["/old"])] == [7]
        assert reader.notes == []


def test_a_file_left_half_compressed_is_read_once(bag, messages):
    record(bag, messages)
    (bag / "bag_0.mcap.zstd").write_bytes(zstandard.compress((bag / "bag_0.mcap").read_bytes())[:100])
    assert read(bag) == (messages, [])


def test_a_newer_format_is_refused_by_name(bag, messages, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("wec_nodes.bags.metadata.FORMAT", 2)
        record(bag, messages)
    for path in (bag, bag / "bag_0.mcap"):
        with pytest.raises(InputError, match="wec_nodes_format is '2'"):
            BagReader(path)
    with pytest.raises(InputError, match="wec_nodes_format"):
        BagWriter(bag, [TEXT])


def test_no_path_leads_out_of_the_bag(bag, tmp_path, messages):
    record(bag, messages[:2])
    record(tmp_path / "other", messages)
    outside = tmp_path / "other" / "other_0.mcap"
    edit_metadata(bag, relative_file_paths=["bag/bag_0.mcap", "../other/other_0.mcap", str(outside), ".."])
    found, notes = read(bag)
    assert found == messages[:2]
    assert "other_0.mcap" in notes[0]
    (bag / outside.name).symlink_to(outside)
    with pytest.raises(InputError, match="out of the bag"):
        BagReader(bag)


def test_what_is_no_bag_is_refused_in_one_line(tmp_path):
    (tmp_path / "empty").mkdir()
    for name in ("notes.txt", "notes.mcap", "notes.db3", "notes.db3.zstd"):
        (tmp_path / name).write_text("These are no messages.\n" * 20)
    for name in ("absent", "empty", "notes.txt"):
        assert not is_bag(tmp_path / name)
    for path in (tmp_path / "absent", *tmp_path.iterdir()):
        with pytest.raises(InputError, match=rf"\A.*{path.name}.*\Z"):
            BagReader(path)
