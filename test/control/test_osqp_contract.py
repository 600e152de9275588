"""What OSQP says, refuses and passes over in silence, and what the MPC makes of it."""

import numpy as np
import pytest
import yaml
from support import sets, summary

from wec_nodes.cli.main import main
from wec_nodes.control.mpc import solver
from wec_nodes.control.mpc.qp import LONG, QuadraticProgramme, SetUpError
from wec_nodes.files.shipped import locate
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.loop import closed_loop

HESSIAN, ONES = np.array([[1.0, 0.9], [0.9, 1.0]]), np.ones(2)
SOUND = {
    "linear": np.array([-4.0, 0.0]),
    "lower": -ONES,
    "upper": ONES,
    "start": 0 * ONES,
    "duals": 0 * ONES,
    "size": 1.0,
}
OPTIMUM = [1.0, -0.9]  # the first is at its bound, and the second then minimises y^2 / 2 + 0.9 y


def test_only_solved_is_solved():
    outcomes = set()
    for iterations in range(1, 60):
        programme = QuadraticProgramme(HESSIAN, np.eye(2), iterations, LONG)
        solved = programme.solve(**SOUND)
        outcomes.add((programme._info.status, solved))
    assert outcomes == {("maximum iterations reached", False), ("solved inaccurate", False), ("solved", True)}


@pytest.mark.parametrize(
    "spoilt",
    [
        {"lower": np.array([2.0, -1.0])},
        *({name: np.array([np.nan, 1.0])} for name in ("linear", "lower", "upper", "start", "duals")),
        {"linear": np.array([np.inf, 1.0])},
        {"size": np.nan},
        {"size": -1.0},
    ],
    ids=str,
)
def test_bad_data_fail_one_solve_and_no_more(spoilt, capfd):
    programme = QuadraticProgramme(HESSIAN, np.eye(2), 4000, LONG)
    assert programme.solve(**SOUND)
    assert not programme.solve(**SOUND | spoilt)
    assert programme.solve(**SOUND)
    assert programme.variables == pytest.approx(OPTIMUM, abs=0.02)
    assert capfd.readouterr().out == ""


def test_a_refused_set_up_is_one_line_with_the_reason(capfd):
    with pytest.raises(SetUpError, match=r"^[^\n]*non-convex[^\n]*$"):
        QuadraticProgramme(-HESSIAN, np.eye(2), 10, LONG)
    assert capfd.readouterr().out == ""


def test_a_set_up_that_fails_in_mid_run_is_a_failed_tick(monkeypatch):
    ticks = closed_loop(load_scenario("centipod", ["duration=60", "settle=0", "forecast.type=perfect"]))
    next(ticks)

    def refuse(hessian):
        raise SetUpError("no")

    monkeypatch.setattr(solver, "_require_convex", refuse)
    assert any(tick.command.fallback == "solve_failed" for tick in ticks)


def simulate(folder, device):
    (folder / "device.yaml").write_text(yaml.safe_dump(device))
    changes = sets(f"device={folder}/device.yaml", "duration=40", "settle=0", "forecast={type: perfect}")
    return main(["sim", "sphere", *changes, "--out", str(folder / "run"), "--quiet"])


@pytest.mark.slow
def test_a_body_with_no_damping_at_all_runs(tmp_path):
    """A pile in heave: it makes no waves, has no loss, and resonates far from the period that is stated."""
    omega = np.linspace(0.1, 3, 30)
    kernel = 1e-7 * 0.75j * omega / (0.5625 - omega**2 + 0.75j * omega)
    table = np.column_stack([omega, 2e-7 + kernel.imag / omega, kernel.real, np.exp(-(omega**2)), 0 * omega])
    names = "omega,added_mass:heave:heave,damping:heave:heave,excitation_magnitude:heave,excitation_phase:heave"
    header = f"# wec_nodes coefficients, format 1.\n{names}"
    np.savetxt(tmp_path / "pile.csv", table, delimiter=",", header=header, comments="")
    pto = {"name": "heave", "dofs": {"heave": 1}, "stroke": 11, "max_damping": 1.9e6}
    pile = {
        "depth": 100,
        "dofs": ["heave"],
        "coefficients": "pile.csv",
        "mass": 8.5e5,
        "stiffness": 4701,
        "period": 8.4,
    }
    assert simulate(tmp_path, pile | {"ptos": [pto]}) == 0
    assert "solve_failed" not in (tmp_path / "run/events.csv").read_text()
    assert summary(tmp_path / "run")["mean_electrical_power"] >= 0


def test_a_problem_with_no_optimum_is_refused_in_one_line(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("wec_nodes.control.mpc.horizon.TERMINAL_CREDIT", 3.0)  # as if the model made energy
    path = locate("device", "sphere")
    assert simulate(tmp_path, yaml.safe_load(path.read_text()) | {"coefficients": str(path.with_suffix(".csv"))}) == 2
    said = capfd.readouterr()
    assert said.out == ""
    assert "the energy has no maximum" in said.err.splitlines()[-1]
