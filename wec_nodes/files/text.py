"""The one place that turns a user's file into text."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wec_nodes.core.errors import InputError

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Which of four bytes are zero when they hold Latin characters.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_BINARY_FORMATS = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file",
    b"MATLAB 5.0 MAT-file": "a MATLAB file",
    b"MATLAB 7.3 MAT-file": "a MATLAB file",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"\x93NUMPY": "a NumPy file",
    b"%PDF-": "a PDF document",
}
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19]")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_BLOCK = 1 << 20

_GAP = "\t\u00a0\u2002-\u200b\u202f\u2060\u3000"
_DASH = "\u2010-\u2014\u2212"
_QUOTE_PAIRS = ("\u201c\u201d\u201e\u00ab\u00bb", "\u2018\u2019\u201a")
_START = rf"(?:^|(?<=[\[{{,])|(?<=[:,\[{{{_DASH}-][ {_GAP}])|(?<=[ {_GAP}]{{2}})|(?<=^[ {_GAP}]))"
_END = rf"(?=[ {_GAP}]*(?:[,:\]}}#]|$))"
_TYPED = re.compile(
    rf"""(?P<kept>{_START}(?:"(?:[^"\\\n]|\\.)*"|'(?:[^'\n]|'')*'){_END}|(?<![^\s{_GAP}])#.*)"""
    + "".join(
        rf"|{_START}[{marks}\"](?P<quoted{n}>.{{0,4096}}?)[{marks}\"]{_END}" for n, marks in enumerate(_QUOTE_PAIRS)
    )
    + rf"|(?P<number>{_START}(?:[{_DASH}+-]?[\d.]++(?:[eE][{_DASH}+-]?\d+)?{_END}|[{_DASH}](?=[ {_GAP}])))"
    + rf"|(?P<gap>(?<![^ :,\[{{\n{_DASH}-])[{_GAP}]++|(?<![{_GAP}])[{_GAP}]++(?=[ :,\]}}#]|$))",
    re.MULTILINE,
)


def read_text(path: Path, *, limit: int) -> str:
    """Return the text of a file, with every line ended by a line feed and no byte-order mark.

    Reads UTF-8, UTF-16 and UTF-32, else Windows-1252, and unpacks gzip. `limit` is in bytes, once unpacked.
    """
    content = _read_bytes(path, limit)
    for signature, kind in _BINARY_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"{path}: this is {kind}, not text; export it as text")
    # A logger that loses power leaves zeros at the end, and DOS tools end a file with Ctrl-Z.
    text = _decode(path, content).rstrip("\x00\x1a")
    if "\x00" in text or _CONTROL_CHARACTER.search(text, 0, _BLOCK):
        raise InputError(f"{path}: this is binary data, not text; export it as text")
    # Two carriage returns are what Windows makes of a CRLF that is written in text mode.
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    return text.replace("\ufeff", "")


def plain_punctuation(text: str) -> str:
    """Undo what a word processor does to `key: value` lines: its spaces, quotes and minus signs.

    Only the edges of a value change, since a path or a column's name may hold the same characters.
    """

    def plain(match: re.Match[str]) -> str:
        kind = str(match.lastgroup)
        if kind.startswith("quoted"):
            # In single quotes the backslashes of a Windows path stay as they are.
            return "'" + match[kind].replace("'", "''") + "'"
        if kind == "gap":
            return " " * len(match[0].replace("\u200b", "").replace("\u2060", ""))
        return match[0] if kind == "kept" else re.sub(f"[{_DASH}]", "-", match[0])

    return _TYPED.sub(plain, text)


def check_size(path: Path, size: int, limit: int) -> None:
    """Refuse a file that holds, or unpacks to, more than `limit` bytes."""
    if size > limit:
        most = f"{limit / _BLOCK:g} MiB" if limit >= _BLOCK else f"{limit} bytes"
        raise InputError(f"{path}: larger than the limit of {most} once unpacked; check the path, or shorten the file")


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Turn a library's failure on a binary file into a refusal. Damage surfaces as any type of exception."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{path}: this {kind} is damaged or in use ({cause}); save or copy it again") from None


def _read_bytes(path: Path, limit: int) -> bytearray:
    content = bytearray()
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            while len(content) <= limit and (block := stream.read(_BLOCK)):
                content += block
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name a file in it") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged or cut short; copy the file again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and access") from None
    check_size(path, len(content), limit)
    return content


def _decode(path: Path, content: bytearray) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    zeros = tuple(byte == 0 for byte in content[:4])
    unmarked = next((name for pattern, name in _ZERO_PATTERNS.items() if pattern == zeros), "utf-8")
    try:
        return content.decode(marked or unmarked)
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"{path}: byte {error.start} is not the {marked.upper()} that the file declares; save it again as UTF-8"
            ) from None
    # Byte by byte, since a UTF-8 file that a Windows program has added to holds both.
    return content.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
