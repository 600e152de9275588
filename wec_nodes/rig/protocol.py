"""The frames that the host and the board exchange. docs/protocol.md gives the bytes; firmware/ is the other end."""

import struct
import zlib
from dataclasses import dataclass

VERSION = 1
BAUD = 500_000
SAMPLE_RATE = 200.0
"""Hz."""
REFERENCE = 5.0
"""V at the top of the board's input range."""
LOAD_INPUT = 3
"""The input that the board reads as an RMS. The others are means."""
PWM_FREQUENCY = 16e6 / 32020
"""Hz at which the board switches the relay."""
WATCHDOG = 0.2
"""s without a new command after which the board takes the safe state."""
BOOT_TIME = 0.83
"""s from a reset until a Mega 2560's stock bootloader starts the firmware, if it is sent nothing."""
BOOT_TIME_AFTER_A_BYTE = 9.0
"""s from the last byte that it was sent, at most. Debian's build of it takes 5 s in simavr."""

_DELIMITER = b"\x00"
# Between delimiters, in every version. It bounds the parser's memory.
_LONGEST_FRAME = 64
_FULL_SCALE = 0xFFFF
_CRC = struct.Struct("<I")
_SAMPLE = struct.Struct("<BBHI4HHBB")
_COMMAND = struct.Struct("<BBHHB")
_SAMPLE_TYPE = 1
_COMMAND_TYPE = 2
_SAFE = 0x01
_TIMED_OUT = 0x02


@dataclass(frozen=True, slots=True)
class Sample:
    """Board to host."""

    sequence: int
    """Wraps at 2**16."""
    time: int
    """Microseconds from boot to the middle of the sampling. Wraps at 2**32."""
    volts: tuple[float, float, float, float]
    """A0 gauge, A1 position, A2 force, A3 load voltage (RMS). A rail reads exactly 0.0 or REFERENCE."""
    duty: float
    """0..1, in force; 1.0 in the safe state."""
    safe: bool
    """The board is in the safe state, for any reason."""
    timed_out: bool
    """It is so because the heartbeat stopped. False from boot until the first command."""
    bad_frames: int
    """Frames from the host that the board dropped. Wraps at 2**8."""


@dataclass(frozen=True, slots=True)
class Command:
    """Host to board, and also the heartbeat."""

    sequence: int
    """Wraps at 2**16. The board drops a command that repeats the number of the one before."""
    duty: float | None
    """0..1; None asks for the safe state."""


def encode(frame: Sample | Command) -> bytes:
    """The bytes to send. Counters wrap and volts clip at the rails; NaN or a duty outside 0..1 is a ValueError."""
    if isinstance(frame, Sample):
        content = _SAMPLE.pack(
            VERSION,
            _SAMPLE_TYPE,
            frame.sequence % 2**16,
            frame.time % 2**32,
            *(_counts(min(max(volts / REFERENCE, 0.0), 1.0), "voltage") for volts in frame.volts),
            _counts(frame.duty, "duty"),
            (_SAFE if frame.safe else 0) | (_TIMED_OUT if frame.timed_out else 0),
            frame.bad_frames % 2**8,
        )
    else:
        duty, flags = (1.0, _SAFE) if frame.duty is None else (frame.duty, 0)
        content = _COMMAND.pack(VERSION, _COMMAND_TYPE, frame.sequence % 2**16, _counts(duty, "duty"), flags)
    # With a delimiter at each end no byte belongs to two frames, so a corrupted one cannot cost both.
    return _DELIMITER + _stuff(content + _CRC.pack(zlib.crc32(content))) + _DELIMITER


class FrameParser:
    """Finds the frames in a stream of bytes, however it is split and whatever lies between them."""

    def __init__(self) -> None:
        self.bad_frames: int = 0
        """Runs of bytes between delimiters that were no frame of this version."""
        self.other_version: int | None = None
        """The version of the last frame with a good CRC that is not ours."""
        self._pending = b""

    def feed(self, data: bytes) -> list[Sample | Command]:
        """The frames that these bytes complete."""
        *runs, rest = (self._pending + data).split(_DELIMITER)
        # One byte beyond the limit is enough to remember that the run is too long.
        self._pending = rest[: _LONGEST_FRAME + 1]
        frames = []
        for run in filter(None, runs):
            frame = self._decode(run)
            if frame is None:
                self.bad_frames += 1
            else:
                frames.append(frame)
        return frames

    def _decode(self, run: bytes) -> Sample | Command | None:
        checked = _unstuff(run) if len(run) <= _LONGEST_FRAME else None
        if checked is None or len(checked) <= _CRC.size:
            return None
        content, crc = checked[: -_CRC.size], checked[-_CRC.size :]
        if crc != _CRC.pack(zlib.crc32(content)):
            return None
        if content[0] != VERSION:
            self.other_version = content[0]
            return None
        if len(content) == _SAMPLE.size and content[1] == _SAMPLE_TYPE:
            _, _, sequence, time, *counts, duty, flags, bad_frames = _SAMPLE.unpack(content)
            gauge, position, force, load = (REFERENCE * count / _FULL_SCALE for count in counts)
            return Sample(
                sequence=sequence,
                time=time,
                volts=(gauge, position, force, load),
                duty=duty / _FULL_SCALE,
                safe=bool(flags & _SAFE),
                timed_out=bool(flags & _TIMED_OUT),
                bad_frames=bad_frames,
            )
        if len(content) == _COMMAND.size and content[1] == _COMMAND_TYPE:
            _, _, sequence, duty, flags = _COMMAND.unpack(content)
            return Command(sequence, None if flags & _SAFE else duty / _FULL_SCALE)
        return None


def _counts(fraction: float, name: str) -> int:
    if not 0.0 <= fraction <= 1.0:
        raise ValueError(f"a {name} of {fraction} cannot be sent")
    return round(fraction * _FULL_SCALE)


def _stuff(data: bytes) -> bytes:
    """Consistent overhead byte stuffing (COBS), for fewer than 254 bytes."""
    return b"".join(bytes([len(block) + 1]) + block for block in data.split(_DELIMITER))


def _unstuff(run: bytes) -> bytes | None:
    blocks = []
    start = 0
    while start < len(run):
        end = start + run[start]
        blocks.append(run[start + 1 : end])
        start = end
    return _DELIMITER.join(blocks) if start == len(run) else None
