"""Tells the formats apart, and does what is the same for all."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import h5py

from wec_nodes.core.errors import InputError
from wec_nodes.files.text import read_text
from wec_nodes.hydro.bem import wamit
from wec_nodes.hydro.bem.bemio import is_bemio, read_bemio
from wec_nodes.hydro.bem.capytaine_file import read_capytaine
from wec_nodes.hydro.bem.checks import doubts
from wec_nodes.hydro.bem.fortran import find
from wec_nodes.hydro.bem.hydrodynamics import Hydrodynamics
from wec_nodes.hydro.bem.nemoh import read_nemoh
from wec_nodes.hydro.bem.plain import read_plain
from wec_nodes.hydro.table import MAX_BYTES

MAX_BINARY_BYTES = 1 << 30
_NUMERIC = (".1", ".2", ".3", ".hst")


def read_bem(
    path: Path | str,
    *,
    density: float | None = None,
    depth: float | None = None,
    length_scale: float | None = None,
    first_column: str | None = None,
    names: Sequence[str] | None = None,
) -> Hydrodynamics:
    """Read a solver's file or folder (see docs/import.md).

    The result holds for `density` (kg/m^3), whichever the file was computed for. `depth` (m) is for a file that states
    none. `length_scale` (m) and `first_column` are for WAMIT's numeric output, and `names` for a numbered table.
    """
    for name, value in (("density", density), ("length scale", length_scale)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the {name} is {value:g}; it must be a finite number above zero")
    if depth is not None and not depth > 0:
        raise InputError(f"the depth is {depth:g}; it must be above zero, or inf for deep water")
    if first_column not in (None, *wamit.FIRST_COLUMNS):
        raise InputError(f"the first column is one of {', '.join(wamit.FIRST_COLUMNS)}, not {first_column}")
    try:
        path = _main_file(Path(path).expanduser())
        if path.suffix.lower() in _NUMERIC:
            data = wamit.read_numeric(path, density, depth, length_scale, first_column)
        elif length_scale or first_column:
            raise InputError(f"{path}: `--length-scale` and `--first-column` are for WAMIT's .1 and .3 files alone")
        else:
            data = _read(path, density, names)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read ({error.strerror}); check the access") from None
    if names and data.source != "table":
        raise InputError(f"{path}: names its degrees of freedom itself; leave out `--names`")
    if depth and data.depth and not math.isclose(depth, data.depth, rel_tol=1e-3):
        raise InputError(f"{path}: was computed for a depth of {data.depth:g} m, not {depth:g}; leave out `--depth`")
    if density and data.density is None:
        data = data.noting("the file states no density, so its values stand as they are")
    elif density and data.density != density:
        data = data.noting(f"scaled from the file's density of {data.density:g} kg/m3 to {density:g}")
    data = replace(data.in_water_of(density) if density else data, depth=data.depth or depth)
    return data.noting(*doubts(data))


def _main_file(path: Path) -> Path:
    """The file to start from, when given a folder or another file of the same run."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    if path.is_file() and path.suffix.lower() != ".tec":
        return path
    folder = path if path.is_dir() else path.parent
    inner = folder.resolve().name.lower() == "results"
    if case := find(folder, "Nemoh.cal") or (find(folder.resolve().parent, "Nemoh.cal") if inner else None):
        return case
    if not path.is_dir():
        raise InputError(f"{path}: is no regular file, or lacks its Nemoh.cal; name the folder that holds Nemoh.cal")
    for suffixes in ((".nc", ".h5", ".out"), (".1",)):
        found = sorted(file for file in folder.iterdir() if file.suffix.lower() in suffixes and file.is_file())
        if len(found) > 1:
            raise InputError(f"{path}: holds {', '.join(file.name for file in found[:6])}; name one of them")
        if found:
            return found[0]
    raise InputError(f"{path}: holds no Nemoh.cal and no .out, .1, .nc or .h5 file; check the path")


def _read(path: Path, density: float | None, names: Sequence[str] | None) -> Hydrodynamics:
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"CDF\x05":
        raise InputError(f"{path}: is NetCDF with 64-bit data (CDF-5); save it as NETCDF4 or NETCDF3_64BIT")
    if start in (b"CDF\x01", b"CDF\x02", b"\x89HDF"):
        return _read_binary(path)
    if start == b"PK\x03\x04":
        return read_plain(path, names)
    if path.suffix.lower() == ".cal":
        return read_nemoh(path)
    text = read_text(path, limit=MAX_BYTES)
    if path.suffix.lower() == ".out" or "Length scale:" in text:
        return wamit.read_formatted(path, density)
    if "omega" not in text[:1_000_000].lower():
        raise InputError(
            f"{path}: is not WAMIT's .out or .1, Nemoh.cal, Capytaine's NetCDF, BEMIO's .h5, or a table with a column "
            "'omega'; name one of those"
        )
    return read_plain(path, names)


def _read_binary(path: Path) -> Hydrodynamics:
    if path.stat().st_size > MAX_BINARY_BYTES:
        raise InputError(f"{path}: larger than the limit of 1 GiB; save it without pressures and meshes")
    try:
        return read_bemio(path) if h5py.is_hdf5(path) and is_bemio(path) else read_capytaine(path)
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, MemoryError, OverflowError) as error:
        # The libraries have no error of their own for a damaged file.
        reason = " ".join(str(error).split())[:100]
        raise InputError(f"{path}: is damaged, cut short or of another layout ({reason}); write it again") from None
