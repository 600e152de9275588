import subprocess
import sys

import h5netcdf
import numpy as np
import pytest
import xarray

from wec_nodes.core.errors import InputError
from wec_nodes.hydro.bem.reading import read_bem

OMEGA = np.arange(1.0, 6.0)
ENGINES = ["scipy", "h5netcdf"]


def heaving():
    """As a user saves it after selecting one heading, which leaves that a scalar."""
    pair = ("omega", "influenced_dof", "radiating_dof")
    return xarray.Dataset(
        {
            "added_mass": (pair, 10 * OMEGA[:, None, None]),
            "radiation_damping": (pair, OMEGA[:, None, None]),
            "excitation_force": (("complex", "omega", "influenced_dof"), np.array([OMEGA, 2 * OMEGA])[..., None]),
        },
        {"omega": OMEGA, "complex": ["re", "im"], "wave_direction": 0.0, "rho": 1025.0}
        | {"influenced_dof": ["Heave"], "radiating_dof": ["Heave"]},
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_scalar_coordinates_and_units_of_time_are_read_as_numbers(tmp_path, engine):
    data = heaving().assign(solved=((), 1.0, {"units": "days since the start"}))
    data["omega"].attrs["units"] = "seconds"
    data.to_netcdf(tmp_path / "hull.nc", engine=engine)
    read = read_bem(tmp_path / "hull.nc")
    assert (read.density, read.coefficients.dofs) == (1025, ("heave",))
    assert read.coefficients.added_mass[:, 0, 0] == pytest.approx(10 * OMEGA)
    assert read.coefficients.excitation[:, 0, 0] == pytest.approx((1 - 2j) * OMEGA)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_missing_variable_and_a_second_depth_are_named(tmp_path, engine):
    for data, words in (
        (heaving().drop_vars("added_mass"), "has no 'added_mass'"),
        (heaving().expand_dims(water_depth=[10.0, 20.0]), "holds 2 values of 'water_depth'"),
    ):
        data.to_netcdf(tmp_path / "hull.nc", engine=engine)
        with pytest.raises(InputError, match=words):
            read_bem(tmp_path / "hull.nc")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_file_cut_anywhere_is_refused(tmp_path, engine):
    path = tmp_path / "hull.nc"
    heaving().to_netcdf(path, engine=engine)
    whole = path.read_bytes()
    for length in np.linspace(8, len(whole) - 8, 12, dtype=int):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"cut short|has no"):
            read_bem(path)


def with_huge_coordinate(path, name):
    """A small file that claims 800 GB, in a coordinate, which xarray would read on opening."""
    heaving().to_netcdf(path, engine="h5netcdf")
    with h5netcdf.File(path, "a") as file:
        file.dimensions[name] = 10**11
        file.create_variable(name, (name,), float, chunks=(1000,))
    return path


def test_a_huge_variable_is_refused_unread_or_ignored_if_it_is_not_needed(tmp_path):
    with pytest.raises(InputError, match="water_depth has over 40,000,000 values"):
        read_bem(with_huge_coordinate(tmp_path / "needed.nc", "water_depth"))
    assert read_bem(with_huge_coordinate(tmp_path / "other.nc", "panel")).coefficients.omega == pytest.approx(OMEGA)


def test_xarray_is_not_imported_for_other_formats():
    code = "import sys, wec_nodes.hydro.bem.reading; sys.exit('xarray' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
