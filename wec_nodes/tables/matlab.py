"""The arrays of a MATLAB file of version 5 to 7. Version 7.3 is HDF5."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.files.text import check_size, refusing_damage
from wec_nodes.tables import table as tables
from wec_nodes.tables.variables import MAX_DEPTH, Variable, unit_in_struct

_HEADER_BYTES = 128
_COMPRESSED = 15  # miCOMPRESSED, in MathWorks' "MAT-File Format"


def matlab_variables(path: Path) -> Iterator[Variable]:
    from scipy.io import loadmat

    with refusing_damage(path, "MATLAB file"), warnings.catch_warnings(), path.open("rb") as file:
        check_size(path, _unpacked_size(path), tables.MAX_BYTES)
        # SciPy warns of objects, which are passed over here.
        warnings.simplefilter("ignore", UserWarning)
        contents = loadmat(file, squeeze_me=True)
    return _fields((), {name: value for name, value in contents.items() if not name.startswith("__")})


def _unpacked_size(path: Path) -> int:
    """Add up the sizes in the variables' tags, since SciPy unpacks them all at once."""
    total = 0
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(_HEADER_BYTES).endswith(b"IM") else ">II")
        while len(head := file.read(tag.size)) == tag.size:
            kind, size = tag.unpack(head)
            following = file.tell() + size
            if kind == _COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 4096)), tag.size))
            total += size
            file.seek(following)
    return total


def _fields(group: tuple[str, ...], fields: dict[str, Any]) -> Iterator[Variable]:
    texts = {name: value for name, value in fields.items() if isinstance(value, str)}
    for name, value in fields.items():
        yield from _variables(group, name, value, unit_in_struct(name, texts))


def _variables(group: tuple[str, ...], name: str, value: Any, units: tuple[str, ...]) -> Iterator[Variable]:
    # Objects and function handles come as subclasses of ndarray.
    if type(value) is not np.ndarray or len(group) + name.count("{") > MAX_DEPTH:
        return
    if value.dtype.kind in "iuf":
        if value.size > 1:
            yield Variable(group, name, value.shape, lambda: value, units)
    elif value.dtype.names:
        for number, element in enumerate(value.ravel("F"), 1):
            fields = {field: element[field] for field in value.dtype.names}
            yield from _fields((*group, f"{name}({number})" if value.size > 1 else name), fields)
    elif value.dtype == object:
        for number, element in enumerate(value.ravel("F"), 1):
            yield from _variables(group, f"{name}{{{number}}}", element, units)
