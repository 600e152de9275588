"""Variables with named dimensions from NetCDF 3 or 4, which is HDF5, without the libraries that wrote them."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from wec_nodes.core.errors import InputError
from wec_nodes.hydro.bem.hydrodynamics import MAX_VALUES


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    values: NDArray[Any]

    def texts(self) -> list[str]:
        values = np.atleast_1d(self.values)
        if values.dtype == "S1":  # NetCDF 3 spells a text along a last dimension
            return [b"".join(row).decode(errors="replace") for row in values.reshape(-1, values.shape[-1])]
        return [text.decode(errors="replace") if isinstance(text, bytes) else str(text) for text in values.ravel()]


def load(path: Path, dataset: Any) -> NDArray[Any]:
    """An HDF5 dataset, which may be far larger than its compressed file."""
    if dataset.size > 2 * MAX_VALUES:
        raise InputError(f"{path}: {dataset.name} has over {2 * MAX_VALUES:,} values; solve fewer frequencies")
    return np.asarray(dataset[()])


def read_variables(path: Path, names: Collection[str]) -> dict[str, Variable]:
    """Those of the named variables that the file has."""
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return {
                name: Variable(_dimensions(name, file[name]), load(path, file[name]))
                for name in names
                # A dimension with no values of its own is stored as an empty scale.
                if name in file and "not a netCDF variable" not in str(file[name].attrs.get("NAME", ""))
            }
    with path.open("rb") as stream, netcdf_file(stream, mmap=False) as file:
        found = {name: file.variables[name] for name in names if name in file.variables}
        return {name: Variable(variable.dimensions, np.array(variable.data)) for name, variable in found.items()}


def _dimensions(name: str, dataset: Any) -> tuple[str, ...]:
    if dataset.is_scale:
        return (name,) * int(dataset.ndim)
    return tuple(axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in dataset.dims)
