"""Each reader on small files that are written here, from one made-up hull."""

import math
from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from wec_nodes.core.errors import InputError
from wec_nodes.hydro.bem import read_bem
from wec_nodes.hydro.coefficients import MOTIONS, Coefficients
from wec_nodes.hydro.table import read_coefficients, write_coefficients

RHO, G, DEPTH = 1025.0, 9.81, 20.0
K = np.array([0.02, 0.05, 0.1, 0.2, 0.4])
OMEGA = np.sqrt(G * K * np.tanh(K * DEPTH))
HEADINGS = np.array([0.0, 90.0, 270.0])
_random = np.random.default_rng(1)
# No symmetry, so that a transposed matrix shows.
A, B = _random.uniform(1e3, 2e3, (2, 5, 12, 12))
X = _random.normal(size=(5, 3, 12)) * 1e4 + _random.normal(size=(5, 3, 12)) * 1e4j
C = _random.uniform(1e3, 2e3, (12, 12))


def check(data, modes, names, excitation=X):
    got = data.coefficients
    assert got.dofs == names
    assert got.omega == pytest.approx(OMEGA, rel=1e-5)
    assert np.degrees(got.headings) == pytest.approx([-90, 0, 90])
    assert got.added_mass == pytest.approx(A[:, modes][:, :, modes], rel=1e-5)
    assert got.damping == pytest.approx(B[:, modes][:, :, modes], rel=1e-5)
    assert got.excitation == pytest.approx(excitation[:, [2, 0, 1]][:, :, modes], rel=1e-4)


def line(*values):
    return "".join(f" {value:5d}" if isinstance(value, int) else f" {value:.6E}" for value in values) + "\n"


def write_wamit(folder, modes, length=1.0, first=2 * np.pi / OMEGA, limits=(-1.0, 0.0)):
    scale = {i: length if i % 6 > 2 else 1.0 for i in range(12)}
    mass = {(i, j): RHO * length**3 * scale[i] * scale[j] for i in modes for j in modes}
    one = [
        line(p, i + 1, j + 1, A[w, i, j] / mass[i, j]) for p, w in zip(limits, (0, -1), strict=True) for i, j in mass
    ]
    three = []
    for w in reversed(range(5)):
        one += [line(first[w], i + 1, j + 1, A[w, i, j] / m, B[w, i, j] / m / OMEGA[w]) for (i, j), m in mass.items()]
        for h, heading in enumerate(HEADINGS):
            for i in modes:
                x = X[w, h, i] / (RHO * G * length**2 * scale[i])
                three.append(line(first[w], heading, i + 1, abs(x), np.degrees(np.angle(x)), x.real, x.imag))
    hst = [line(i + 1, j + 1, C[i, j] / (RHO * G * length**2 * scale[i] * scale[j])) for i in scale for j in scale]
    for suffix, lines in ((".1", one), (".3", three), (".hst", hst)):
        (folder / f"hull{suffix}").write_text("".join(lines))
    return folder / "hull.1"


@pytest.mark.parametrize("option", [1, 2, 3, 4])
def test_wamit_with_a_length_scale_and_each_first_column(tmp_path, option):
    first = [2 * np.pi / OMEGA, OMEGA, OMEGA**2 / G * 3, K * 3][option - 1]
    path = write_wamit(tmp_path, [8, 4, 2], 3.0, first, (0.0, -1.0) if option == 2 else (-1.0, 0.0))
    (tmp_path / "hull.cfg").write_text(f" IPEROUT = {option}  (a remark)\n")
    (tmp_path / "hull.pot").write_text("title\n20. HBOT\n2 NBODY\nFloat.gdf\n0 0 -1 0\n1\nplate.gdf\n0 0 -9 0\n1\n")
    (tmp_path / "float.GDF").write_text("title\n3.0 9.81 ULEN GRAV\n")
    data, modes = read_bem(path, density=RHO), [2, 4, 8]
    check(data, modes, ("float_heave", "float_pitch", "plate_heave"))
    assert data.coefficients.added_mass_infinite == pytest.approx(A[-1][np.ix_(modes, modes)], rel=1e-5)
    assert data.stiffness == pytest.approx(C[np.ix_(modes, modes)], rel=1e-5)
    assert (data.depth, data.bodies[1].centre_of_rotation[2]) == (20, -9)
    assert data.find_dof("Body2_Heave") == "plate_heave"


def test_wamit_alone_says_what_it_assumed(tmp_path):
    path = write_wamit(tmp_path, [2], 2.0, OMEGA)
    assert all(word in " ".join(read_bem(path).notes) for word in ("--density", "--length-scale", "--first-column"))
    check(read_bem(path, density=RHO, length_scale=2, first_column="omega"), [2], ("heave",))


def test_a_turned_wamit_body_comes_in_global_axes(tmp_path):
    path = write_wamit(tmp_path, [0, 1])
    (tmp_path / "hull.pot").write_text("title\n-1\n1\nhull.gdf\n0 0 0 90\n")
    got = read_bem(path, density=RHO).coefficients
    assert got.excitation[:, 1] == pytest.approx(np.column_stack([-X[:, 0, 1], X[:, 0, 0]]), rel=1e-4)
    with pytest.raises(InputError, match="PHIBODY"):
        read_bem(write_wamit(tmp_path, [0]))


def test_wamit_formatted_with_haskind_forces_and_radii(tmp_path):
    text = (
        " Gravity: 9.81 Length scale: 2.0\n Water depth: 20.0\n XBODY = 0.0 YBODY = 0.0 ZBODY = -1.0 PHIBODY = 0.0\n"
        " Volumes (VOLX,VOLY,VOLZ): 10.0 10.0 10.0\n C(3,3),C(3,4),C(3,5): 5.0 0.0 0.5\n C(5,5),C(5,6): 7.0 0.0\n"
        " Center of Gravity  (Xg,Yg,Zg): 0.25 0.0 0.0\n Radii of gyration: 1.0 0.0 0.0\n 0.0 3.0 0.0\n 0.0 0.0 1.0\n"
    )
    scale = {2: 1, 4: 2}
    for w, omega in enumerate(OMEGA):
        text += f" Wave period (sec) = {2 * np.pi / omega:.6E}\n ADDED-MASS AND DAMPING COEFFICIENTS\n I J\n"
        for i, j in ((2, 2), (2, 4), (4, 2), (4, 4)):
            text += line(i + 1, j + 1, *np.array([A[w, i, j], B[w, i, j] / omega]) / (RHO * 8 * scale[i] * scale[j]))
        for title, factor in (("HASKIND EXCITING FORCES AND MOMENTS", 1), ("RESPONSE AMPLITUDE OPERATORS", 0)):
            text += f" {title}\n"
            for heading, x in zip(HEADINGS, X[w] * factor / (RHO * G * 4), strict=True):
                text += f" Wave Heading (deg) : {heading:g}\n"
                text += "".join(line(i + 1, abs(x[i]) / scale[i], np.degrees(np.angle(x[i]))) for i in scale)
    (tmp_path / "hull.out").write_text(text)
    data = read_bem(tmp_path, density=RHO)
    check(data, [2, 4], ("heave", "pitch"))
    assert data.stiffness / (RHO * G) == pytest.approx(np.array([[20, 4], [4, 112]]))
    assert data.mass / (10 * RHO) == pytest.approx(np.array([[1, -0.25], [-0.25, 9]]))


def write_nemoh(folder, unit="w (rad/s)", first=OMEGA, version=3):
    """Pitch before heave, the forces the other way round, and the second body's heave downwards."""
    pitch, heave, down = "2 0. 1. 0. 0. 0. -2.\n", "1 0. 0. 1. 0. 0. 0.\n", "1 0. 0. -1. 0. 0. 0.\n"
    motions, forces, sign = [4, 2, 8], [2, 4, 8], {2: 1, 4: 1, 8: -1}
    (folder / "Nemoh.cal").write_text(
        f"---\n{RHO} ! RHO\n{G}\n{DEPTH}\n3. 4. ! XEFF YEFF\n---\n2\n"
        f"---\nm.dat\n4 1\n2\n{pitch}{heave}2\n{heave}{pitch}0\n---\nm.dat\n4 1\n1\n{down}1\n{down}0\n"
        f"---\n{'1 ' if version == 3 else ''}5 0.1 2.\n4 0. 270.\n"
    )
    radiation = excitation = f'VARIABLES="{unit}"\n"A 1 1" "B 1 1"\n'
    for j in motions:
        radiation += 'Zone t="Motion"\n'
        for w in range(5):
            radiation += line(first[w], *(m[w, i, j] * sign[i] * sign[j] for i in forces for m in (A, B)))
    for h, angle in zip((0, 1, 1, 2), np.radians([0, 90, 180, 270]), strict=True):
        excitation += f'Zone t="Excitation force - beta = {np.degrees(angle):7.3f} deg"\n'
        for w in range(5):
            x = np.conj(X[w, h] * np.exp(1j * K[w] * (3 * np.cos(angle) + 4 * np.sin(angle))))
            excitation += line(first[w], *(part(x[i] * sign[i]) for i in forces for part in (abs, np.angle)))
    (folder / "results").mkdir()
    (folder / "results/RadiationCoefficients.tec").write_text(radiation)
    (folder / "results/ExcitationForce.tec").write_text(excitation)
    return folder


@pytest.mark.parametrize(
    ("unit", "first", "version"),
    [("w (rad/s)", OMEGA, 2), ("f (Hz)", OMEGA / 2 / np.pi, 3), ("T (s)", 2 * np.pi / OMEGA, 3)],
)
def test_nemoh_in_any_order_and_unit_with_its_own_phase_reference(tmp_path, unit, first, version):
    data = read_bem(write_nemoh(tmp_path, unit, first, version))
    got = data.coefficients
    assert (data.source, got.headings[-1]) == (f"Nemoh {version}", math.pi)
    three = replace(got, headings=got.headings[:3], excitation=got.excitation[:, :3])
    check(replace(data, coefficients=three), [4, 2, 8], ("body1_pitch", "body1_heave", "body2_heave"))


@pytest.mark.parametrize("netcdf", [3, 4])
def test_capytaine_by_period_with_a_bending_mode(tmp_path, netcdf):
    radiating, influenced = [8, 4, 2, 0], [0, 2, 4, 8, 1]
    labels = {0: "Buoy__Bend", 1: "Buoy__Sway", 2: "Buoy__Heave", 4: "Buoy__Pitch", 8: "Plate__Heave"}
    pair, x = ("period", "radiating_dof", "influenced_dof"), np.conj(X[:, :, influenced])
    forces = ("complex", "period", "wave_direction", "influenced_dof")
    variables = {
        "period": (("period",), 2 * np.pi / OMEGA),
        "omega": (("period",), OMEGA),
        "wave_direction": (("wave_direction",), np.radians(HEADINGS)),
        "rho": (("rho",), [RHO]),
        "water_depth": (("water_depth",), [np.inf]),
        "complex": (("complex",), ["re", "im"]),
        "radiating_dof": (("radiating_dof",), [labels[n] for n in radiating]),
        "influenced_dof": (("influenced_dof",), [labels[n] for n in influenced]),
        "added_mass": (("rho", *pair), A[:, influenced][:, :, radiating].swapaxes(1, 2)[None]),
        "radiation_damping": (pair, B[:, influenced][:, :, radiating].swapaxes(1, 2)),
        "diffraction_force": (forces, np.array([x.real, x.imag]) / 4),
        "Froude_Krylov_force": (forces, np.array([x.real, x.imag]) * 3 / 4),
    }
    path = tmp_path / "hull.nc"
    with netcdf_file(path, "w") if netcdf == 3 else h5py.File(path, "w") as file:
        for name, (axes, values) in variables.items():
            is_text = isinstance(values[0], str)
            if netcdf == 4:
                dataset = file.create_dataset(name, data=values, dtype=h5py.string_dtype() if is_text else float)
                if axes == (name,):
                    dataset.make_scale(name)
                for n, axis in enumerate(axes if axes != (name,) else ()):
                    dataset.dims[n].attach_scale(file[axis])
                continue
            if is_text:
                axes, values = (*axes, "string16"), np.array(values, "S16").view("S1").reshape(-1, 16)
            for axis, length in zip(axes, np.shape(values), strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, length)
            file.createVariable(name, "c" if is_text else "d", axes)[:] = values
    data = read_bem(path)
    check(data, [8, 4, 2], ("plate_heave", "buoy_pitch", "buoy_heave"))
    assert (data.depth, data.density) == (math.inf, RHO)
    assert "Buoy__Bend" in data.notes[0]
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(InputError, match="cut short"):
        read_bem(path)


def test_bemio_with_two_bodies(tmp_path):
    with h5py.File(tmp_path / "hull.h5", "w") as file:
        for name, value in {"w": OMEGA, "wave_dir": HEADINGS, "rho": RHO, "g": G, "water_depth": "infinite"}.items():
            file[f"simulation_parameters/{name}"] = value
        for number, own in ((1, slice(6)), (2, slice(6, 12))):
            for name, value in {
                "hydro_coeffs/added_mass/all": np.moveaxis(A, 0, 2)[own] / RHO,
                "hydro_coeffs/radiation_damping/all": np.moveaxis(B, 0, 2)[own] / RHO / OMEGA,
                "hydro_coeffs/excitation/re": X.T[own].real / RHO / G,
                "hydro_coeffs/excitation/im": X.T[own].imag / RHO / G,
                "hydro_coeffs/linear_restoring_stiffness": C[own, own] / RHO / G,
                "properties/disp_vol": 2.0,
                "properties/cb": np.zeros(3),
                "properties/cg": np.zeros(3),
            }.items():
                file[f"body{number}/{name}"] = value
    data = read_bem(tmp_path / "hull.h5")
    check(data, list(range(12)), tuple(f"body{n}_{motion}" for n in (1, 2) for motion in MOTIONS))
    assert data.depth == math.inf
    assert read_bem(tmp_path / "hull.h5", density=2 * RHO).stiffness[6:, 6:] == pytest.approx(2 * C[6:, 6:])


def as_a_german_spreadsheet(text):
    comment, *rows = text.splitlines()
    rows = [row.replace(",", ";").replace(".", ",") + ";;" for row in rows]
    return "\r\n".join([f'"{comment}"'.replace(",", '";"', 1), ";;;", rows[0].upper(), *rows[:0:-1]]).encode("utf-16")


@pytest.mark.parametrize("save", [str.encode, as_a_german_spreadsheet])
def test_the_table_keeps_everything(tmp_path, save):
    path, dofs = tmp_path / "hull.csv", ("surge", "heave")
    excitation, headings = X[:, [2, 0, 1], :2], np.radians([-90, 0, 90])
    write_coefficients(path, Coefficients(dofs, OMEGA, A[:, :2, :2], B[:, :2, :2], excitation, headings, C[:2, :2]))
    path.write_bytes(save(path.read_text()))
    check(read_bem(path), [0, 1], dofs)
    assert read_coefficients(path, ["heave"]).added_mass_infinite == pytest.approx(C[1:2, 1:2])
    path.write_text("# wec_nodes coefficients, format 2.\n")
    with pytest.raises(InputError, match="format 2"):
        read_coefficients(path)


@pytest.mark.parametrize(
    ("name", "cut"),
    [(name, cut) for name in ("hull.1", "hull.3", "hull.hst", "results/ExcitationForce.tec") for cut in (5, 40, 300)]
    + [("Nemoh.cal", 60)],
)
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, cut):
    path = write_wamit(tmp_path, [2, 4]) if name.startswith("hull") else write_nemoh(tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-cut])
    with pytest.raises(InputError, match=r"cut short|ends before|must hold|not a number") as caught:
        read_bem(path)
    assert "\n" not in str(caught.value)


def test_a_numbered_table_follows_its_numbers_and_drops_no_row(tmp_path):
    path, names = tmp_path / "paper.csv", ["buoy_heave", "disc_heave"]
    header = "a22,a21,a12,a11,b22,b21,b12,b11,x2_magnitude,x2_phase,x1_magnitude,x1_phase"
    path.write_text(f"omega,{header}\n" + "".join(f"{n}.5,4,3,2,1,0,0,0,0,1,0,1,0\n" for n in range(5)))
    got = read_bem(path, names=names).coefficients
    assert (list(got.dofs), got.added_mass[0].tolist()) == (names, [[1, 2], [3, 4]])
    path.write_text(path.read_text().replace("2.5", "#N/A"))
    with pytest.raises(InputError, match="row 4"):
        read_bem(path, names=names)
