"""The fit of a device's constants, on motion from frequency-domain theory, which shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from wec_nodes.device.device_file import load_device
from wec_nodes.estimation.constants.belief import Belief
from wec_nodes.estimation.constants.equation import Equation
from wec_nodes.estimation.constants.fit import Fit, fit_constants
from wec_nodes.estimation.constants.record import MotionRecord
from wec_nodes.estimation.constants.samples import radiation_force, smooth_slope
from wec_nodes.estimation.constants.wording import differences
from wec_nodes.waves.dispersion import wavenumber

INTERVAL, COUNT, DAMPING = 0.0125, 16_000, 2e5
SPHERE = load_device("sphere")
MODEL = replace(SPHERE, ptos=replace(SPHERE.ptos, max_force_rate=np.array([np.inf])))  # as linear theory has it
TRUE = {"mass": 4e4, "stiffness": -1.2e5, "damping": 3e4, "gain": 0.15, "delay": 0.05, "gauge_distance": 6.0}


def steady_motion(seed, drive_size=3e5, **true):
    """The sphere in waves, with a damper and a broad-band force, and with these changes to its constants."""
    true, random = dict.fromkeys(TRUE, 0.0) | true, np.random.default_rng(seed)
    omega = 2 * np.pi * np.fft.rfftfreq(COUNT, INTERVAL)[1:]
    omega = omega[omega < 6]

    def phasors(shape, deviation):
        drawn = shape * (random.normal(size=len(omega)) + 1j * random.normal(size=len(omega)))
        return drawn * deviation * np.sqrt(2) / np.linalg.norm(drawn)

    def samples(phasors, noise=0.0):
        values = np.fft.irfft(np.append(0, phasors), COUNT) * COUNT / 2
        return (values + noise * random.normal(size=COUNT))[:, None]

    waves = phasors(np.sqrt((omega / 0.8) ** -5 * np.exp(-1.25 * (omega / 0.8) ** -4)) * (omega < 3), 0.5)
    drive = phasors(1.0 * (omega < 4), drive_size)
    body = 1 / MODEL.mobility(omega)[:, 0, 0] + 1j * omega * true["mass"] + true["stiffness"] / (1j * omega)
    pushed = (1 + true["gain"]) * np.exp(-1j * omega * true["delay"]) * drive
    damping = (1 + true["gain"]) * DAMPING
    velocity = (MODEL.coefficients.excitation_at(omega)[:, 0] * waves + pushed) / (body + true["damping"] + damping)
    return MotionRecord(
        interval=INTERVAL,
        position=samples(velocity / (1j * omega), 5e-3),
        damping=np.full((COUNT, 1), DAMPING),
        drive=samples(drive),
        load_cell=samples(pushed - damping * velocity, 5e3),
        gauge=samples(waves * np.exp(1j * wavenumber(omega, np.inf) * (60 + true["gauge_distance"])), 3e-3)[:, 0],
        gauge_distance=60.0,
    )


def fitted(record):
    return fit_constants(Equation(MODEL, record), Belief.before_data(MODEL))


def without(record, *sensors):
    return replace(record, **{name: np.full_like(getattr(record, name), np.nan) for name in sensors})


def errors(belief, true=TRUE):
    """In standard deviations."""
    return {k: abs(getattr(belief.changes, k)[0] - v) / getattr(belief.uncertainty, k)[0] for k, v in true.items()}


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_every_constant(seed):
    belief = fitted(steady_motion(seed, **TRUE)).belief
    for name, value in TRUE.items():
        assert getattr(belief.changes, name)[0] == pytest.approx(value, rel=0.1), name
    assert max(errors(belief).values()) < 3
    assert "stiffness is about 16% lower than the model's" in differences(belief)


@pytest.mark.parametrize("missing", [["gauge"], ["load_cell"], ["gauge", "load_cell"]], ids=str)
def test_with_fewer_sensors_it_is_less_sure_and_still_honest(missing):
    record = steady_motion(5, **TRUE)
    belief = fitted(without(record, *missing)).belief
    assert max(errors(belief).values()) < 3.5
    assert np.linalg.det(belief.covariance) > np.linalg.det(fitted(record).belief.covariance)
    assert belief.uncertainty.delay[0] < 0.01


@pytest.mark.parametrize("missing", [[], ["gauge"], ["gauge", "load_cell"]], ids=str)
def test_a_right_model_is_found_to_differ_in_nothing(missing):
    assert not differences(fitted(without(steady_motion(6), *missing)).belief)


def test_a_damper_without_a_gauge_teaches_nothing_of_the_body_however_long_it_runs():
    belief = Belief.before_data(MODEL)
    for seed in range(12):
        belief = fit_constants(Equation(MODEL, without(steady_motion(seed, drive_size=0), "gauge")), belief).belief
    assert not differences(belief)
    assert belief.uncertainty.stiffness[0] > 0.05 * MODEL.stiffness[0, 0]


def test_spikes_gaps_offsets_and_a_reversed_load_cell_do_not_mislead_it():
    record = steady_motion(7, **TRUE)
    position = record.position + 0.3
    position[1500::3100] += 0.5
    position[7000:7200] = np.nan
    fit = fitted(replace(record, position=position, load_cell=-record.load_cell, gauge=record.gauge + 1))
    assert not fit.measured.any()
    assert max(errors(fit.belief).values()) < 3.5
    assert fit.belief.uncertainty.stiffness[0] < 0.08 * MODEL.stiffness[0, 0]


@pytest.mark.parametrize("position", [0.0, np.nan])
def test_a_record_of_nothing_leaves_the_body_unknown(position):
    nothing = np.zeros((4000, 1))
    belief = fitted(MotionRecord(INTERVAL, nothing + position, nothing, nothing, nothing, nothing[:, 0], 60)).belief
    assert belief.mean == pytest.approx(0, abs=1e-6)
    assert np.diag(belief.covariance) == pytest.approx(1, abs=1e-3)


def test_the_fast_forms_are_their_formulas():
    times = np.arange(3000) * INTERVAL
    velocity, radiation = np.sin(1.3 * times)[:, None], MODEL.radiation
    system = signal.StateSpace(radiation.dynamics, radiation.ports, radiation.ports.T, 0)
    expected = signal.lsim(system, velocity, times)[1]
    assert radiation_force(MODEL, velocity, INTERVAL)[:, 0] == pytest.approx(expected, abs=2e-3 * expected.max())
    slope = signal.savgol_filter(velocity, 41, 3, deriv=1, delta=INTERVAL, axis=0)
    assert smooth_slope(velocity, INTERVAL, 41)[20:-20] == pytest.approx(slope[20:-20], abs=1e-9)


def test_a_belief_is_held_to_a_passive_device():
    belief = Belief.before_data(MODEL)
    belief.mean[:] = -1
    changes = belief.physical().changes
    assert (changes.damping, changes.drag, changes.friction, changes.delay) == (0, 0, 0, 0)
    assert changes.mass < 0


def test_many_gaps_make_it_less_sure_but_not_blind():
    record = steady_motion(8, **TRUE)
    lost = np.arange(COUNT) % 1100 < 120  # a third of a period in every three
    belief = fitted(replace(record, position=np.where(lost[:, None], np.nan, record.position))).belief
    assert belief.changes.stiffness[0] == pytest.approx(TRUE["stiffness"], rel=0.15)
    assert max(errors(belief).values()) < 3.5


def test_noise_alone_is_no_motion():
    record = steady_motion(9)
    assert record.moves
    assert not replace(record, position=np.random.default_rng(1).normal(0.2, 5e-3, (COUNT, 1))).moves


def test_radiation_that_rings_for_long_is_not_cut_short():
    moonpool, times = load_device("dynocean"), np.arange(12_000) * 0.02
    velocity, radiation = np.sin(np.outer(times, [0.7, 2.3])), moonpool.radiation
    system = signal.StateSpace(radiation.dynamics, radiation.ports, radiation.ports.T, np.zeros((2, 2)))
    expected = signal.lsim(system, velocity, times)[1]
    assert np.abs(radiation_force(moonpool, velocity, 0.02) - expected).max() < 1e-3 * expected.max()


@pytest.mark.parametrize(("gain", "lags"), [(1.0, False), (1.2, True)])
def test_a_drive_that_is_stronger_than_stated_is_known_to_reach_its_rate_sooner(gain, lags):
    times = np.arange(2000)[:, None] * INTERVAL
    drive = 0.98 * SPHERE.ptos.max_force_rate * signal.sawtooth(np.pi * times / 2, 0.5)  # at 98% of the rate
    record = MotionRecord(INTERVAL, 0.1 * np.sin(times), 0 * times, drive, gain * drive, times[:, 0] * np.nan, 60.0)
    force = Equation(SPHERE, record).pto_force(Belief.before_data(SPHERE).changes)
    assert np.isnan(force[2:-2]).any() == lags


@pytest.mark.parametrize("measured", [False, True])
def test_stacked_changes_give_the_errors_of_each_set(measured):
    record, belief = steady_motion(1), Belief.before_data(MODEL)
    record.position[5000:5100] = record.load_cell[9000:9100] = np.nan
    fit = Fit(belief, Equation(MODEL, record), np.array([measured]), used_gauge=True)
    sets = 0.3 * np.random.default_rng(1).normal(size=(3, len(belief.mean)))
    each = np.array([fit.motion_errors(belief.in_si(one)) for one in sets])
    assert 0.5 < np.isfinite(each).mean() < 1
    assert fit.motion_errors(belief.in_si(sets[:, None])) == pytest.approx(each, nan_ok=True)
