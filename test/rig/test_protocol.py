import dataclasses
import math
import random
import tracemalloc
import zlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wec_nodes.rig.protocol import REFERENCE, Command, FrameParser, Sample, encode

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

SAMPLE = Sample(258, 1_000_000, (0.0, 1.0, 2.0, 5.0), 0.4, False, False, 3)
KNOWN = [
    (Command(1, 0.4), "00 04 01 02 01 03 66 66 05 c2 27 4e 34 00"),
    (Command(2, None), "00 04 01 02 02 08 ff ff 01 a8 df a8 56 00"),
    (SAMPLE, "00 08 01 01 02 01 40 42 0f 01 01 09 33 33 66 66 ff ff 66 66 06 03 cb 3f 91 aa 00"),
]

counts = st.integers(0, 65535)
fractions = counts.map(lambda count: count / 65535)
volts = counts.map(lambda count: REFERENCE * count / 65535)
frames = st.builds(Command, counts, st.none() | fractions) | st.builds(
    Sample,
    counts,
    st.integers(0, 2**32 - 1),
    st.tuples(volts, volts, volts, volts),
    fractions,
    st.booleans(),
    st.booleans(),
    st.integers(0, 255),
)


@st.composite
def damaged(draw):
    data = bytearray(encode(draw(frames)))
    start = draw(st.integers(0, len(data)))
    data[start : start + draw(st.integers(0, 3))] = draw(st.binary(max_size=3))
    return bytes(data)


streams = st.lists(st.binary(max_size=100) | frames.map(encode) | damaged(), max_size=8).map(b"".join)


def framed(content):
    """Any content with a good CRC, stuffed by other means than the module's."""
    data = bytearray(b"\0" + content + zlib.crc32(content).to_bytes(4, "little") + b"\0")
    for index in [index for index, byte in enumerate(data[:-1]) if byte == 0]:
        data[index] = data.index(0, index + 1) - index
    return b"\0" + bytes(data)


@pytest.mark.parametrize(("frame", "text"), KNOWN)
def test_known_bytes_which_the_manual_shows(frame, text):
    assert encode(frame).hex(" ") == text
    assert FrameParser().feed(bytes.fromhex(text)) == [frame]
    assert text in (Path(__file__).parents[2] / "docs/protocol.md").read_text()


def test_the_fields_lie_where_the_manual_says():
    assert encode(Command(1, 0.4)) == framed(bytes.fromhex("01 02 0100 6666 00"))
    assert encode(SAMPLE) == framed(bytes.fromhex("01 01 0201 40420f00 0000 3333 6666 ffff 6666 00 03"))


@seeded
@given(st.lists(frames, max_size=4))
def test_frames_come_back_as_they_were_sent(sent):
    parser = FrameParser()
    assert parser.feed(b"".join(map(encode, sent))) == sent
    assert (parser.bad_frames, parser.other_version) == (0, None)


@seeded
@given(streams, st.lists(st.integers(0, 300)))
def test_any_bytes_split_anywhere_give_the_same_frames(stream, cuts):
    whole = FrameParser()
    expected = whole.feed(stream)
    for edges in ([0, *sorted(cuts)], range(len(stream) + 1)):
        split = FrameParser()
        pieces = [stream[start:end] for start, end in zip(edges, [*edges[1:], None], strict=True)]
        assert [frame for piece in pieces for frame in split.feed(piece)] == expected
        assert split.bad_frames == whole.bad_frames


@seeded
@given(streams, frames)
def test_any_bytes_yield_only_intact_frames_and_then_the_next_good_one(stream, good):
    *found, last = FrameParser().feed(stream + encode(good))
    assert last == good
    assert all(encode(frame).strip(b"\0") in stream.split(b"\0") for frame in found)


@seeded
@given(st.sampled_from([b"", b"\1", b"\1\1", b"\1\2"]), st.binary(max_size=80))
def test_any_content_with_a_good_crc_is_one_frame_good_or_bad(header, body):
    parser = FrameParser()
    assert len(parser.feed(framed(header + body))) + parser.bad_frames == 1


@pytest.mark.parametrize("middle", [SAMPLE, Command(0, 0.0)])
def test_any_one_corrupted_byte_costs_one_frame_and_is_counted(middle):
    before, after = Command(7, 1.0), Command(8, None)
    for index in range(len(encode(middle))):
        for flip in range(1, 256):
            data = bytearray(encode(middle))
            data[index] ^= flip
            parser = FrameParser()
            assert parser.feed(encode(before) + data + encode(after)) == [before, after]
            assert parser.bad_frames >= 1


def test_a_stream_with_no_delimiter_takes_bounded_memory():
    parser, noise = FrameParser(), random.Random(1).randbytes(10_000).replace(b"\0", b"\1")
    tracemalloc.start()
    try:
        for _ in range(300):
            parser.feed(noise)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 500_000
    assert parser.feed(encode(SAMPLE)) == [SAMPLE]
    assert parser.bad_frames == 1


def test_another_version_is_named_only_with_a_good_crc():
    parser, foreign = FrameParser(), framed(b"\2anything")
    assert parser.feed(foreign.replace(b"any", b"one")) == []
    assert parser.other_version is None
    assert parser.feed(foreign + encode(SAMPLE)) == [SAMPLE]
    assert (parser.other_version, parser.bad_frames) == (2, 2)


def test_counters_wrap_and_volts_clip():
    beyond = Sample(2**16 + 1, 2**32 + 2, (-0.1, 5.1, -math.inf, math.inf), 1.0, True, True, 2**8 + 3)
    assert FrameParser().feed(encode(beyond)) == [Sample(1, 2, (0.0, REFERENCE, 0.0, REFERENCE), 1.0, True, True, 3)]


@pytest.mark.parametrize(
    "frame",
    [Command(0, -0.01), Command(0, 1.01), Command(0, math.nan), dataclasses.replace(SAMPLE, volts=(0, math.nan, 0, 0))],
)
def test_what_has_no_bytes_is_refused(frame):
    with pytest.raises(ValueError, match="cannot be sent"):
        encode(frame)
