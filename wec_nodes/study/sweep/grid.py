"""The cases of a sweep: every combination of the swept values, numbered with the last key changing fastest."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import product

from wec_nodes.core.errors import InputError
from wec_nodes.files.yaml import parse_yaml

_MOST_VALUES, _MOST_CASES = 100_000, 10_000_000
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d{1,2})?"
_RANGE = re.compile(rf"({_NUMBER})\.\.({_NUMBER})(?::({_NUMBER}))?")
_TOKEN = re.compile(r"""(?:^|(?<=[,\[{:\s]))(?:"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')|.""", re.DOTALL)


@dataclass(frozen=True)
class Axis:
    """One swept key and its values."""

    key: str
    texts: tuple[str, ...]
    """The values as they would follow `--set KEY=`."""
    values: tuple[float | str, ...]
    """The same for tables and plots: numbers, or else text."""

    @property
    def name(self) -> str:
        """The key in the scenario's own spelling."""
        return self.key.lower()

    @property
    def is_numeric(self) -> bool:
        return all(not isinstance(value, str) and math.isfinite(value) for value in self.values)


@dataclass(frozen=True)
class Grid:
    """Maps a case, which is a number from 0, to a value on each axis."""

    axes: tuple[Axis, ...]

    def __len__(self) -> int:
        return math.prod(len(axis.texts) for axis in self.axes)

    def find(self, *names: str) -> Axis | None:
        """The first axis that has one of these names."""
        return next((axis for axis in self.axes if axis.name in names), None)

    def stride(self, axis: Axis) -> int:
        """How far apart the cases of two neighbouring values are."""
        return math.prod(len(later.texts) for later in self.axes[self.axes.index(axis) + 1 :])

    def places(self, case: int) -> list[tuple[Axis, int]]:
        """Each axis, with the index of this case's value on it."""
        return [(axis, case // self.stride(axis) % len(axis.texts)) for axis in self.axes]

    def overrides(self, case: int) -> list[str]:
        """The case as KEY=VALUE, one for each axis."""
        return [f"{axis.key}={axis.texts[place]}" for axis, place in self.places(case)]

    def offsets(self, axes: Sequence[Axis]) -> Iterator[int]:
        """The cases in which only these axes leave their first value. Offsets of different axes add."""
        strides = [self.stride(axis) for axis in axes]
        steps = [range(0, stride * len(axis.texts), stride) for axis, stride in zip(axes, strides, strict=True)]
        return map(sum, product(*steps))


def parse_grid(words: Sequence[str]) -> Grid:
    """`words` are KEY=A,B,C, where a value may be a range, FIRST..LAST:STEP."""
    axes = tuple(map(_parse_axis, words))
    names = [axis.name for axis in axes]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"--over {repeated}: is given twice; list all its values once")
    if (count := math.prod(len(axis.texts) for axis in axes)) > _MOST_CASES:
        raise InputError(f"--over: makes {count:,} cases, and the limit is {_MOST_CASES:,}; give fewer values")
    return Grid(axes)


def _parse_axis(word: str) -> Axis:
    key, equals, listed = word.partition("=")
    key, source = key.strip(), f"--over {word:.80}"
    if not equals or not all(key.split(".")):
        raise InputError(f"{source}: write KEY=A,B,C with no spaces, such as sea.period=1.6,1.8,2")
    pairs = [pair for text in _split(listed) for pair in _read(text, source)]
    seen = set()
    for text, value in pairs:
        if value in seen:
            raise InputError(f"{source}: {text} is there twice; keep one, and write decimals with a point")
        seen.add(value)
    return Axis(key, tuple(text for text, _ in pairs), tuple(value for _, value in pairs))


def _split(listed: str) -> list[str]:
    """On the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(listed):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _read(text: str, source: str) -> list[tuple[str, float | str]]:
    if not text:
        raise InputError(f"{source}: a value is empty; remove the spare comma, or write null for the default")
    if match := _RANGE.fullmatch(text):
        return [(number, float(number) if "." in number else int(number)) for number in _expand(match, source)]
    if re.fullmatch(rf"{_NUMBER}((:|\.\.+){_NUMBER})+", text):
        raise InputError(f"{source}: write a range as FIRST..LAST:STEP, such as 1.2..2.4:0.1")
    value = parse_yaml(text, source)
    return [(text, value if type(value) in (int, float, str) else text)]


def _expand(match: re.Match[str], source: str) -> list[str]:
    # In decimal, so that 0.1..0.3:0.1 ends at 0.3 exactly.
    first, last, step = (Decimal(number) for number in match.groups("1"))
    if not step or (last - first) / step < 0:
        raise InputError(f"{source}: steps of {step} do not lead from {first} to {last}; mend the step")
    if not match[3] and (first != int(first) or last != int(last)):
        raise InputError(f"{source}: the range needs a step; write FIRST..LAST:STEP")
    if (count := int((last - first) / step) + 1) > _MOST_VALUES:
        raise InputError(f"{source}: has more than {_MOST_VALUES:,} values; take a larger step")
    return [f"{(first + number * step).normalize():f}" for number in range(count)]
