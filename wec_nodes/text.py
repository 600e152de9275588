"""The one place that turns a user's file into text."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from wec_nodes.errors import InputError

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
    if len(content) > limit:
        size = f"{limit / _BLOCK:g} MiB" if limit >= _BLOCK else f"{limit} bytes"
        raise InputError(f"{path}: larger than the limit of {size}; check the path, or shorten the file")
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
