"""Run with -s for the figures in docs/import.md."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from wec_nodes.device.device_file import load_device
from wec_nodes.files import cache
from wec_nodes.hydro.bem import read_bem
from wec_nodes.hydro.coefficients import Coefficients
from wec_nodes.hydro.radiation import model as radiation
from wec_nodes.hydro.radiation.model import fit_radiation

DEVICES = sorted(path.stem for path in (Path(__file__).parents[2] / "config" / "devices").glob("*.yaml"))
FILES = [
    "bem/wamit_sphere/sphere.out",
    "bem/wamit_sphere/sphere.1",
    "bem/nemoh2_sphere",
    "bem/nemoh3_sphere",
    "bem/capytaine_sphere/sphere_hydrodynamics.nc",
    "bem/wamit_rm3/rm3.out",
    "wecsim/controls_sphere.out",
    "oes_sphere/sphere.h5",
    "dynocean/coefficients.csv",
]
OMEGA = np.arange(1, 251) * 0.02
MODES = [(1.0, 0.9, [200.0, 50.0]), (2.0, 1.6, [100.0, -300.0])]
INFINITE = np.array([[4e4, 1e4], [1e4, 9e4]])


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "wec_nodes" / "fits"


def read(path):
    names = ["buoy_heave", "disc_heave"] if path.suffix == ".csv" else None
    return read_bem(path, names=names).coefficients


def known_kernel(omega, modes=MODES):
    s = 1j * omega[:, None, None]
    return sum(np.outer(shape, shape) * s / (s**2 + width * s + natural**2) for natural, width, shape in modes)


def known(omega=OMEGA, modes=MODES, infinite=INFINITE, dofs=("a_heave", "b_heave")):
    kernel = known_kernel(omega, modes)
    added_mass = infinite + kernel.imag / omega[:, None, None]
    return Coefficients(dofs, omega, added_mass, kernel.real.copy(), np.zeros((len(omega), 1, len(dofs)), complex))


def distance_from_known(model, modes=MODES):
    omega = np.linspace(0, 5, 1001)
    wanted = known_kernel(omega, modes)
    return np.abs(model.kernel(omega) - wanted).max() / np.abs(wanted).max()


def noted(model, *words):
    return any(all(word in note for word in words) for note in model.notes)


def impedance_of(table):
    impedance = table.damping + 1j * table.omega[:, None, None] * table.added_mass
    return (impedance + impedance.transpose(0, 2, 1)) / 2


def impedance_at(model, omega):
    return model.kernel(omega) + 1j * omega[:, None, None] * model.added_mass


def measured_error(table, model):
    """As docs/import.md defines it. Also the least share of a wave band that was trusted."""
    omega, judged, scales, shares = table.omega, {}, {}, []
    for dof in np.flatnonzero(model.trusted.any(axis=0)):
        trusted, damping, added_mass = model.trusted[:, dof], table.damping[:, dof, dof], table.added_mass[:, dof, dof]
        peak = np.argmax(np.where(trusted, damping, 0))
        band = omega <= omega[trusted & (damping >= 0.05 * damping[peak])].max()
        judged[dof] = trusted & band
        scales[dof] = np.maximum(damping[peak], omega * np.abs(added_mass - added_mass[peak]))
        shares.append(trusted[band].mean())
    misfit = np.abs(impedance_at(model, omega) - impedance_of(table))
    worst = [(misfit[:, i, j] / np.sqrt(scales[i] * scales[j]))[judged[i] & judged[j]] for i in judged for j in judged]
    return np.concatenate(worst).max(), min(shares)


def assert_physical(table, model):
    np.testing.assert_array_equal(model.added_mass, model.added_mass.T)
    size = np.sqrt(np.maximum(np.diag(model.added_mass), 1e-300))
    assert np.linalg.eigvalsh(model.added_mass / np.outer(size, size)).min() > -1e-12
    if not model.order:
        return
    poles = np.linalg.eigvals(model.dynamics)
    assert poles.real.max() < 0
    assert np.linalg.eigvalsh(model.dynamics + model.dynamics.T).max() < 1e-12 * np.abs(poles).max()
    omega = np.concatenate([[0], np.geomspace(1e-3, 1e3, 1000), np.linspace(0, table.omega[-1], 1000), abs(poles.imag)])
    kernel = model.kernel(omega)
    size = np.sqrt(np.maximum(np.einsum("wii->wi", np.abs(kernel)).max(axis=0), 1e-300))
    kernel /= np.outer(size, size)
    assert np.linalg.eigvalsh(kernel + kernel.conj().transpose(0, 2, 1)).min() > -1e-10
    assert np.abs(kernel[0]).max() < 1e-10
    if not noted(model, "true resonance"):
        inside = poles[(poles.imag > table.omega[0]) & (poles.imag < table.omega[-1])]
        assert (-2 * inside.real >= np.diff(table.omega)[np.searchsorted(table.omega, inside.imag) - 1]).all()


def assert_fits(name, table):
    start = time.process_time()
    model = fit_radiation(table)
    seconds = time.process_time() - start
    print(f"\n| `{name}` | {len(table.dofs)} | {model.order} | {model.error:.1%} | {seconds:.1f} |")
    assert_physical(table, model)
    error, trusted = measured_error(table, model)
    assert model.error == pytest.approx(error, rel=1e-6)
    assert error < 0.03
    assert trusted > 0.7
    assert model.order <= 8 * len(table.dofs)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_every_file_fits(reference_data, name):
    assert_fits(name, read(reference_data / name))


@pytest.mark.slow
@pytest.mark.parametrize("name", DEVICES)
def test_every_device_fits(name, monkeypatch, tmp_path):
    table = load_device(name).coefficients
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "empty"))
    assert_fits(name, table)


def test_the_model_of_rm3_absorbs_the_power_that_its_table_does(reference_data):
    table = read(reference_data / "bem/wamit_rm3/rm3.out")
    table = table.select([table.dofs[2], table.dofs[8]])
    rows = (table.omega > 0.5) & (table.omega < 1.3)
    s, relative = 1j * table.omega[rows, None, None], np.array([1, -1])
    rest = s * np.diag([725_833, 886_691]) + np.diag([2.8e6, 2.78e5]) / s + 1.2e6 * np.outer(relative, relative)
    fitted, tabulated = (
        np.abs(np.linalg.solve(impedance + rest, table.excitation[rows, 0, :, None])[..., 0] @ relative) ** 2
        for impedance in (impedance_at(fit_radiation(table), table.omega[rows]), impedance_of(table)[rows])
    )
    np.testing.assert_allclose(fitted, tabulated, rtol=0.01)


def test_irregular_frequencies_do_not_bend_the_model(reference_data):
    spiky, smooth = (read(reference_data / name).select(["heave"]) for name in (FILES[3], FILES[4]))
    model = fit_radiation(spiky)
    assert noted(model, "heave", "spikes")
    assert not model.trusted[np.argmin(np.abs(spiky.omega - 2.24)), 0]
    rows = (smooth.omega > 0.2) & (smooth.omega < 3.5)
    misfit = impedance_at(model, smooth.omega[rows]) - impedance_of(smooth)[rows]
    assert np.abs(misfit).max() < 0.03 * smooth.damping[rows].max()


def test_the_moonpool_resonance_is_kept_and_its_spoilt_rows_are_not(reference_data):
    table = read(reference_data / "dynocean/coefficients.csv")
    model = fit_radiation(table)
    assert noted(model, "true resonance between 2.2 and 2.4")
    np.testing.assert_array_equal(model.trusted.all(axis=1), table.omega <= 2)
    poles = np.linalg.eigvals(model.dynamics)
    assert 2.15 < abs(poles[np.argmax(poles.real)].imag) < 2.45


@pytest.mark.parametrize("omega", [OMEGA, np.linspace(0.3, 4.5, 15), np.geomspace(0.05, 6, 40)], ids=len)
def test_a_known_system_is_recovered_with_its_added_mass(omega):
    model = fit_radiation(known(omega))
    assert model.order == 4
    assert model.trusted.all()
    assert distance_from_known(model) < 1e-3
    np.testing.assert_allclose(model.added_mass, INFINITE, rtol=1e-3)
    assert noted(model, "estimated as 4e+04, 9e+04")


def test_units_and_scale_do_not_matter():
    table, units = known(), np.outer([1e-2, 10], [1e-2, 10])
    scaled = replace(table, omega=7 * OMEGA, added_mass=table.added_mass * units, damping=7 * table.damping * units)
    model = fit_radiation(scaled)
    assert model.order == 4
    np.testing.assert_allclose(model.added_mass, INFINITE * units, rtol=1e-3)


def test_a_given_added_mass_is_used_only_if_the_data_agrees():
    model = fit_radiation(replace(known(), added_mass_infinite=1.0005 * INFINITE))
    np.testing.assert_allclose(model.added_mass, 1.0005 * INFINITE, rtol=1e-12)
    assert not model.notes
    for wrong, words in ((1.5 * INFINITE, "the given 6e+04"), (np.nan * INFINITE, "not numbers")):
        model = fit_radiation(replace(known(), added_mass_infinite=wrong))
        np.testing.assert_allclose(model.added_mass, INFINITE, rtol=1e-3)
        assert noted(model, words)


@pytest.mark.parametrize(
    ("part", "rows", "entry", "value", "words"),
    [
        ("damping", [120], (0, 0), 1e5, ("a_heave", "spikes", "2.42")),
        ("damping", [120], (0, 0), 1e9, ("a_heave", "spikes", "2.42")),
        ("added_mass", [80, 81], (1, 1), 2e5, ("b_heave", "spikes", "1.6")),
        ("damping", [60], (0, 1), 9e4, ("a_heave", "spikes", "1.22")),
        ("damping", range(200, 230), (1, 1), -900, ("b_heave", "negative damping", "-900", "4.02-4.6")),
        ("added_mass", [0, 1], (0, 0), np.nan, ("a_heave", "not numbers", "0.02-0.04")),
        ("damping", [30], (1, 0), np.inf, ("b_heave", "not numbers", "0.62")),
    ],
)
def test_bad_values_are_left_out_and_reported(part, rows, entry, value, words):
    table = known()
    getattr(table, part)[list(rows), *entry] = value
    model = fit_radiation(table)
    assert noted(model, *words), model.notes
    assert not model.trusted[list(rows), entry[0]].any()
    assert model.trusted.mean() > 0.85
    assert distance_from_known(model) < 0.005
    assert_physical(table, model)


def test_asymmetry_is_left_out_and_reported():
    table = known()
    model = fit_radiation(table.with_radiation_times(np.array([[1, 1.1], [0.9, 1]])))
    assert noted(model, "asymmetry", "a_heave-b_heave")
    assert distance_from_known(model) < 1e-3


def test_couplings_that_would_make_energy_are_left_out_and_reported():
    table = known()
    table.damping[:, [0, 1], [1, 0]] += 8e4 * np.exp(-(((OMEGA[:, None] - 3.5) / 0.3) ** 2))
    model = fit_radiation(table)
    assert noted(model, "left out negative damping of a combined motion")
    assert not model.trusted[174].any()
    assert_physical(table, model)


def test_added_mass_that_the_damping_rules_out_is_left_out_and_reported():
    table = known()
    table.added_mass[:, 0, 0] -= 3e3 * np.maximum(OMEGA - 3, 0) ** 2
    model = fit_radiation(table)
    assert noted(model, "a_heave", "added mass that falls")
    assert model.trusted[OMEGA < 3].all()
    assert model.error < 0.03


def test_damping_of_the_wrong_sign_is_no_good_fit():
    table = known()
    model = fit_radiation(replace(table, damping=-table.damping))
    assert (model.order, model.error) == (0, 1)
    assert noted(model, "check its sign")


def test_a_narrow_resonance_that_the_data_resolves_is_fitted():
    modes = [*MODES, (2.7, 0.06, [45.0, 20.0])]
    model = fit_radiation(known(modes=modes))
    assert model.trusted.all()
    assert model.order == 6
    assert distance_from_known(model, modes) < 0.01


def test_motions_that_make_no_waves_get_no_states():
    modes = [(1.0, 0.9, [200.0, 0, 0]), (2.0, 1.6, [0, 300.0, 0])]
    table = known(modes=modes, infinite=np.diag([4e4, 9e4, 0]), dofs=("surge", "heave", "yaw"))
    noise = np.random.default_rng(1).normal(scale=1e-3, size=(2, *table.damping.shape))
    table = replace(table, added_mass=table.added_mass + noise[0], damping=table.damping + noise[1])
    model = fit_radiation(table)
    assert model.order == 4
    assert noted(model, "yaw: no radiation")
    assert not model.ports[:, 2].any()
    assert not model.trusted[:, 2].any()
    assert not model.kernel(OMEGA)[:, 0, 1].any()
    assert distance_from_known(model, modes) < 1e-3
    assert_physical(table, model)


def test_a_body_that_makes_no_waves_has_only_added_mass():
    model = fit_radiation(known(modes=[(1.0, 1.0, [0.0, 0.0])]))
    assert (model.order, model.error) == (0, 0)
    assert not model.kernel(OMEGA).any()
    np.testing.assert_allclose(model.added_mass, INFINITE)


def test_twelve_motions_that_are_all_coupled():
    shapes = np.random.default_rng(2).normal(scale=100, size=(5, 12))
    modes = [(0.8 + 0.3 * index, 0.9, shape) for index, shape in enumerate(shapes)]
    table = known(OMEGA[::4], modes, 5e4 * np.eye(12), tuple(f"body{index}_heave" for index in range(12)))
    model = fit_radiation(table)
    assert model.order == 10
    assert distance_from_known(model, modes) < 0.01
    assert_physical(table, model)


@pytest.mark.parametrize("count", [1, 2, 5, 12])
def test_noise_alone_still_gives_a_passive_model(count):
    table = known(np.linspace(0.5, 3, count))
    noise = np.random.default_rng(count).uniform(-0.3, 1, size=(2, count, 2, 2))
    table = replace(table, added_mass=noise[0], damping=noise[1])
    assert_physical(table, fit_radiation(table))


def assert_identical(first, second):
    assert (first.error, first.notes) == (second.error, second.notes)
    for name in ("dynamics", "ports", "added_mass", "trusted"):
        one, other = getattr(first, name), getattr(second, name)
        assert (one.tobytes(), one.dtype, one.strides) == (other.tobytes(), other.dtype, other.strides)


def test_a_cached_model_is_the_fresh_one(monkeypatch):
    fresh = fit_radiation(known())
    monkeypatch.setattr(radiation, "_fit", None)
    assert_identical(fit_radiation(known()), fresh)


def test_other_data_or_another_algorithm_misses_the_cache(cache_folder, monkeypatch):
    table = known()
    fit_radiation(table)
    fit_radiation(replace(table, damping=np.nextafter(table.damping, np.inf)))
    fit_radiation(replace(table, added_mass_infinite=INFINITE))
    fit_radiation(replace(table, dofs=("c_heave", "d_heave")))
    monkeypatch.setattr(cache, "version_of", lambda *_: "another")
    fit_radiation(table)
    assert len(list(cache_folder.iterdir())) == 5


@pytest.mark.parametrize("damage", [lambda _: b"", lambda old: old[:-50], lambda old: old[:250] + b"12" + old[252:]])
def test_a_damaged_cache_is_mended(cache_folder, damage):
    fresh = fit_radiation(known())
    (path,) = cache_folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert cache.load(path.name) is None
    assert_identical(fit_radiation(known()), fresh)
    assert cache.load(path.name) is not None


def test_a_cache_that_cannot_be_written_is_harmless(tmp_path, monkeypatch):
    fresh, table = fit_radiation(known()), known()
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert_identical(fit_radiation(replace(table, damping=np.asfortranarray(table.damping))), fresh)


def test_the_cache_is_bounded(cache_folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_FILES", 3)
    for index in range(6):
        cache.store(str(index), {"values": np.zeros(100)})
    assert len(list(cache_folder.iterdir())) == 3
    monkeypatch.setattr(cache, "MOST_BYTES", 2000)
    cache.store("last", {"values": np.zeros(100)})
    assert len(list(cache_folder.iterdir())) == 1
