"""Rows of numbers as lines of CSV: the very text of `%.10g` for the time and `%.7g` for the rest, in bulk.

Each number gets a slot of 24 bytes, with a place for every character that it might need:

    ,-0.000d.d.d.d.d.d.de+XX

Its sign, its exponent and its count of digits choose a pattern, which holds the characters that it does need, ones in
the places of its digits, and zeros elsewhere. The digits are laid over that, and the zeros are then deleted.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wec_nodes.core.arrays import Array

_DIGITS, _TIME_DIGITS = 7, 10
_EXPONENTS = range(-40, 21)
"""Those that have a pattern. Rows with any other are left to Python."""
_POWERS = np.array([float(10**power) for power in range(23)])
"""Of ten: all that a float holds exactly."""
_SLOT, _ANY_DIGIT = 24, b"\xff"
_Integers = NDArray[np.intp]
_Words = NDArray[np.uint64]


class Lines(NamedTuple):
    text: bytes
    values: Array
    """What a reader of the text will get, to the last bit."""


def plain_lines(rows: Array) -> bytes:
    """The same text by Python, which is quicker for some hundreds of numbers."""
    line = b"%.10g" + b",%.7g" * (rows.shape[1] - 1) + b"\n"
    text: bytes = line * len(rows) % tuple(rows.ravel().tolist())
    return text


def csv_lines(rows: Array) -> Lines:
    """Of rows x columns, of which the first is the time."""
    values, ordinary, digits, exponent = _decimals(rows)
    numbers = rows[:, 1:].ravel()
    if exponent.min() not in _EXPONENTS or exponent.max() not in _EXPONENTS:
        return Lines(plain_lines(rows), values)
    tables = _tables()
    first, upper = digits // 1_000_000, digits // 100
    middle, last = upper - 10_000 * first, digits - 100 * upper
    count = np.maximum(tables.count_to_middle.take(middle), tables.count_to_last.take(last))
    kind = (exponent - _EXPONENTS.start) * _DIGITS + count - 1
    special = np.flatnonzero(~ordinary)
    kind[special] = len(_EXPONENTS) * _DIGITS + (numbers[special] != 0) + np.isnan(numbers[special])
    slots = tables.patterns.take(2 * kind + np.signbit(numbers), axis=0)
    slots[:, 0] &= tables.first.take(first)
    slots[:, 1] &= tables.middle.take(middle)
    slots[:, 2] &= tables.last.take(last)
    lines = np.empty((len(rows), 2 + slots.size // len(rows)), np.uint64)
    lines[:, :1], lines[:, 1:-1], lines[:, -1:] = _words(b"%.10g"), slots.reshape(len(rows), -1), _words(b"\n")
    return Lines(lines.tobytes().translate(None, b"\0") % tuple(rows[:, 0].tolist()), values)


def as_read(rows: Array) -> Array:
    """The values of `csv_lines`, without its text."""
    return _decimals(rows)[0]


def _decimals(rows: Array) -> tuple[Array, NDArray[np.bool_], _Integers, _Integers]:
    """The rows as rounded; and of each number but the times, whether it has digits, those, and its exponent."""
    numbers = rows[:, 1:].ravel()
    size, values = np.abs(numbers), np.empty(rows.shape)
    ordinary = (size > 0) & (size < np.inf)
    digits, exponent, rounded = _rounded(np.where(ordinary, size, 1.0), _DIGITS)
    values[:, 1:] = np.where(ordinary, np.copysign(rounded, numbers), numbers).reshape(len(rows), -1)
    values[:, 0] = _rounded(rows[:, 0], _TIME_DIGITS)[2] if rows[:, 0].min() > 0 else _by_python(rows[:, 0])
    return values, ordinary, digits, exponent


def _by_python(times: Array) -> list[float]:
    return [float(f"{time:.{_TIME_DIGITS}g}") for time in times.tolist()]


def _rounded(size: Array, count: int) -> tuple[_Integers, _Integers, Array]:
    """Numbers above zero to `count` digits: those as an integer, the exponent of the first, and the nearest float."""
    exponent = np.floor(np.log10(size)).astype(np.intp)
    shift = count - 1 - exponent
    up, down = _POWERS.take(shift, mode="clip"), _POWERS.take(-shift, mode="clip")  # one of them is 1
    scaled = size * up / down
    whole = np.rint(scaled)
    # The product is itself rounded, so it cannot settle a near tie. Nor can it where the scale or the exponent is off.
    doubtful = (np.abs(scaled - whole) > 0.49999) | (scaled < _POWERS[count - 1]) | (whole >= _POWERS[count])
    rounded = whole / up * down
    for index in np.flatnonzero(doubtful).tolist():
        text = f"{size[index]:.{count - 1}e}"
        figures, _, power = text.replace(".", "").partition("e")
        whole[index], exponent[index], rounded[index] = int(figures), int(power), float(text)
    return whole.astype(np.intp), exponent, rounded


class _Tables(NamedTuple):
    """A slot is three words: one with the first digit, one with the middle four, and one with the last two."""

    patterns: _Words
    """By exponent, count of digits and sign, and then those of zero, infinity and NaN."""
    first: _Words
    middle: _Words
    last: _Words
    """Each by the value of its digits, with ones between them."""
    count_to_middle: _Integers
    count_to_last: _Integers
    """How many of a number's digits are left without its trailing zeros, if it ends in this word."""


@cache
def _tables() -> _Tables:
    sizes = [_pattern(exponent, count) for exponent, count in product(_EXPONENTS, range(1, _DIGITS + 1))]
    slots = [b"," + sign + size for size in (*sizes, b"0", b"inf") for sign in (b"\0", b"-")] + [b",nan"] * 2
    (first, _), (middle, in_middle), (last, in_last) = _spread([7]), _spread([1, 3, 5, 7]), _spread([1, 3])
    patterns = _words(b"".join(slot.ljust(_SLOT, b"\0") for slot in slots)).reshape(-1, 3)
    return _Tables(patterns, first, middle, last, 1 + in_middle, np.where(in_last, 5 + in_last, 0))


def _pattern(exponent: int, count: int) -> bytes:
    """A slot after its comma and its sign."""
    plain = -4 <= exponent < _DIGITS
    before_point = exponent + 1 if plain else 1
    places = [_ANY_DIGIT + b"\0"] * max(count, before_point)
    if 0 < before_point < count:
        places[before_point - 1] = _ANY_DIGIT + b"."
    lead = b"0." + b"0" * -before_point if before_point <= 0 else b""
    return lead.ljust(5, b"\0") + b"".join(places)[:-1].ljust(13, b"\0") + (b"" if plain else b"e%+03d" % exponent)


def _spread(places: list[int]) -> tuple[_Words, _Integers]:
    """For each number of so many digits: a word with them at these bytes, and their count less trailing zeros."""
    digits = np.indices([10] * len(places)).reshape(len(places), -1)
    words = np.full((digits.shape[1], 8), ord(_ANY_DIGIT), np.uint8)
    words[:, places] = digits.T + ord("0")
    return words.view(np.uint64)[:, 0], ((digits > 0) * np.arange(1, len(places) + 1)[:, None]).max(axis=0)


def _words(text: bytes) -> _Words:
    return np.frombuffer(text + b"\0" * (-len(text) % 8), np.uint64)
