"""Peak memory of writing and of reading an hour's bag, over that of six minutes, with traffic like Berkeley's."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from wec_nodes.bags.reader import BagReader
from wec_nodes.bags.types import known_types
from wec_nodes.bags.writer import BagTopic, BagWriter

TYPE = "std_msgs/msg/Float64MultiArray"
TOPICS = [BagTopic(f"/topic_{number}", TYPE, latched=False, depth=100) for number in range(8)]
RATE = 20  # Hz
VALUES = 45  # with their head 380 bytes a message, or 3 kB a tick
TICKS_PER_FLUSH = 5
MOST_GROWTH = 1.1


def write(folder: Path, minutes: int) -> None:
    store, generator = known_types(), np.random.default_rng(0)
    layout = store.types["std_msgs/msg/MultiArrayLayout"]([], 0)
    head = bytes(store.serialize_cdr(store.types[TYPE](layout, np.zeros(VALUES)), TYPE))[: -8 * VALUES]
    writer = BagWriter(folder, TOPICS)
    for tick in range(minutes * 60 * RATE):
        # Noise does not compress, so this is the worst case for the size.
        for topic, values in zip(TOPICS, generator.normal(size=(len(TOPICS), VALUES)), strict=True):
            writer.write(topic.name, tick * 10**9 // RATE, head + values.tobytes())
        if (tick + 1) % TICKS_PER_FLUSH == 0:
            writer.flush()
    writer.close()


def read(folder: Path, minutes: int) -> None:
    with BagReader(folder) as reader:
        values = sum(len(reader.decode(topic, data).data) for topic, _, data in reader.messages(reader.topics))
    if reader.notes or values != minutes * 60 * RATE * len(TOPICS) * VALUES:
        raise SystemExit(f"the bag is not whole: {values} values, {reader.notes}")


def peak_memory() -> float:
    """In MB. `ru_maxrss` would not do, as a child inherits its parent's."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) * 1024 / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    if child := parser.parse_args().child:
        began = time.process_time()
        {"write": write, "read": read}[child[0]](Path(child[1]), int(child[2]))
        print(peak_memory(), time.process_time() - began)
        return 0
    met = True
    print(f"{'':6}{'6 min':>10}{'60 min':>10}{'ratio':>7}{'CPU for 60 min':>16}")
    with tempfile.TemporaryDirectory() as scratch:
        for task in ("write", "read"):
            peaks = []
            for minutes in ("6", "60"):
                command = [sys.executable, __file__, "--child", task, str(Path(scratch, minutes)), minutes]
                peak, seconds = map(float, subprocess.check_output(command).split())
                peaks.append(peak)
            print(f"{task:6}{peaks[0]:7.1f} MB{peaks[1]:7.1f} MB{peaks[1] / peaks[0]:7.2f}{seconds:14.1f} s")
            met &= peaks[1] <= MOST_GROWTH * peaks[0]
        sizes = [path.stat().st_size for path in Path(scratch, "60").glob("*.mcap")]
        print(f"The hour is {sum(sizes) / 1e6:.0f} MB in {len(sizes)} files.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
