"""The non-convex control problem on IPOPT: over a whole record, and over the MPC's horizon."""

from typing import Any, Literal

import casadi
import numpy as np

from wec_nodes.arrays import Array
from wec_nodes.control.base import Controller, Decision, Failure
from wec_nodes.control.horizon import Horizon, StartState
from wec_nodes.control.mpc import _STROKE_PENALTY, TERMINAL_CREDIT, MpcSettings
from wec_nodes.plant.device import Device
from wec_nodes.plant.dynamics import LinearDynamics, discretise
from wec_nodes.plant.plant import Body
from wec_nodes.plant.setup import Setup
from wec_nodes.prediction.base import horizon_ticks
from wec_nodes.signals import Estimate
from wec_nodes.timing import Timing

_QUIET = {"print_level": 0, "sb": "yes"}
Formulation = Literal["condensed", "sparse"]


def _sparse(matrix: Array) -> casadi.DM:
    return casadi.sparsify(casadi.DM(matrix))


def _state_unit(dynamics: LinearDynamics) -> Array:
    """The value of each state that stores about 1 J. The floor is for positions with no stiffness."""
    energy = np.diag(dynamics.energy)
    return 1 / np.sqrt(np.maximum(energy, energy.max() * 1e-6))


class WholeRecord:
    """The damping on each tick that gives the most electrical energy after `unpaid` s, with the waves known.

    Multiple shooting in the damping itself, one Runge-Kutta step a tick, so nothing is shared with the MPC's horizon.
    A plan is (ticks - 1) x PTOs: as in the loop, row k takes effect one latency after tick k + 1.
    """

    def __init__(self, device: Device, timing: Timing, ticks: int, unpaid: float = 0.0) -> None:
        self._device, self._timing, self._holds = device, timing, ticks - 1
        self._dynamics = dynamics = LinearDynamics(device)
        self._first = timing.block + timing.samples(timing.latency)
        self.samples = self._first + self._holds * timing.block + 1
        """Of excitation, from time zero, that `solve` needs."""
        self._unit = _state_unit(dynamics)
        sample = np.arange(self._first + 1, self.samples).reshape(self._holds, timing.block).T
        counted = (sample > timing.samples(unpaid)) & (sample <= ticks * timing.block)

        states = casadi.MX.sym("states", dynamics.order, self._holds + 1)
        shares = casadi.MX.sym("shares", len(device.ptos.names), self._holds)
        forces = casadi.MX.sym("forces", 3 * len(device.dofs), self._holds)
        ends, power, travel = self._hold().map(self._holds)(states[:, :-1], shares, forces)
        problem = {
            "x": casadi.veccat(shares, states),
            "p": casadi.vec(forces),
            "f": -casadi.dot(power, casadi.DM(counted / timing.block)),
            "g": casadi.veccat(ends - states[:, 1:], travel),
        }
        self._power = casadi.Function("power", [problem["x"], problem["p"]], [casadi.vec(power)])
        options = _QUIET | {"tol": 1e-6, "max_iter": 1000, "mu_init": 1e-3, "honor_original_bounds": "yes"}
        self._solver = casadi.nlpsol("record", "ipopt", problem, {"print_time": False, "ipopt": options})

    def _hold(self) -> casadi.Function:
        """One tick at one damping: the next state, the power at each sample, the share of the stroke."""
        dynamics, ptos, timing = self._dynamics, self._device.ptos, self._timing
        scaled, share = casadi.SX.sym("state", dynamics.order), casadi.SX.sym("share", len(ptos.names))
        force = casadi.SX.sym("force", len(self._device.dofs), 3)
        generating = share * (ptos.max_damping - ptos.min_damping)
        system, step = _sparse(dynamics.system(ptos.min_damping)), timing.period
        speed = _sparse(dynamics.pto_velocity)

        def slope(state: casadi.SX, moment: int) -> casadi.SX:
            braking = _sparse(dynamics.pto_input) @ (generating * (speed @ state))
            return system @ state + _sparse(dynamics.input) @ force[:, moment] - braking

        start = scaled * self._unit
        first = slope(start, 0)
        second = slope(start + step / 2 * first, 1)
        third = slope(start + step / 2 * second, 1)
        end = start + step / 6 * (first + 2 * second + 2 * third + slope(start + step * third, 2))
        # Power is scored on samples, so the velocity is taken there, from the cubic Hermite interpolant.
        t = np.arange(1, timing.block + 1) / timing.block
        basis = np.array([(1 + 2 * t) * (1 - t) ** 2, t * (1 - t) ** 2, t**2 * (3 - 2 * t), t**2 * (t - 1)])
        velocity = speed @ casadi.horzcat(start, step * first, end, step * slope(end, 2)) @ basis
        power = (velocity**2).T @ (generating * (1 - generating * ptos.copper_loss))
        travel = _sparse(dynamics.pto_position) @ start / ptos.stroke
        return casadi.Function("hold", [scaled, share, casadi.vec(force)], [end / self._unit, power, travel])

    def solve(self, excitation: Array, start: Array) -> tuple[Array, Array]:
        """A locally best plan from the plan `start`, and the power (W) expected at each sample after time zero."""
        ptos, block = self._device.ptos, self._timing.block
        span = ptos.max_damping - ptos.min_damping
        begins = self._first + block * np.arange(self._holds)
        middle = (excitation[begins + block // 2] + excitation[begins + (block + 1) // 2]) / 2
        forces = np.hstack([excitation[begins], middle, excitation[begins + block]])

        body = Body(self._device, self._timing.interval)
        states = [body.advance(excitation[: self._first + 1])[-1]]
        for begin, damping in zip(begins, start, strict=True):
            body.set_damping(damping)
            states.append(body.advance(excitation[begin : begin + block + 1])[-1])
        scaled = np.array(states) / self._unit
        free = np.full(scaled[1:].size, np.inf)
        limits = np.concatenate([np.zeros(free.size), np.ones(start.size)])
        result = self._solver(
            x0=np.concatenate([((start - ptos.min_damping) / span).ravel(), scaled.ravel()]),
            p=forces.ravel(),
            lbx=np.concatenate([np.zeros(start.size), scaled[0], -free]),
            ubx=np.concatenate([np.ones(start.size), scaled[0], free]),
            lbg=-limits,
            ubg=limits,
        )
        if not self._solver.stats()["success"]:
            raise RuntimeError(f"IPOPT found no optimum: {self._solver.stats()['return_status']}")
        shares = result["x"].full()[: start.size].reshape(start.shape)
        power = self._power(result["x"], forces.ravel()).full().ravel()
        return ptos.min_damping + shares * span, np.concatenate([np.zeros(self._first), power])


def _receding_options(tolerance: float) -> dict[str, Any]:
    """The fastest found for a warm start on a small problem that is already scaled."""
    return {
        "tol": tolerance,
        "compl_inf_tol": tolerance,
        "constr_viol_tol": tolerance,
        # The feasible forces shrink to a point where v is zero. A little room there saves iterations.
        "bound_relax_factor": min(tolerance, 1e-2),
        "mu_init": 1e-4,
        "max_iter": 200,
        "warm_start_init_point": "yes",
        "warm_start_bound_push": 1e-3,
        "warm_start_slack_bound_push": 1e-3,
        "warm_start_mult_bound_push": 1e-3,
        "nlp_scaling_method": "none",
        "fast_step_computation": "yes",
        "min_refinement_steps": 0,
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
        "mumps_pivot_order": 0,
        "mumps_mem_percent": 50,
    }


class _Programme:
    """IPOPT called on NumPy arrays in place, which spares it CasADi's conversions."""

    def __init__(self, problem: dict[str, casadi.SX], tolerance: float) -> None:
        options = _QUIET | _receding_options(tolerance)
        settings = {"expand": True, "print_time": False, "calc_lam_p": False, "ipopt": options}
        self._solver = solver = casadi.nlpsol("horizon", "ipopt", problem, settings)
        self._buffer, self._call = solver.buffer()
        self.given = {name: np.zeros(solver.nnz_in(name)) for name in solver.name_in()}
        self.found = {name: np.zeros(solver.nnz_out(name)) for name in solver.name_out()}
        for index, array in enumerate(self.given.values()):
            self._buffer.set_arg(index, memoryview(array))
        for index, array in enumerate(self.found.values()):
            self._buffer.set_res(index, memoryview(array))
        self.given["lbx"][:], self.given["ubx"][:] = -np.inf, np.inf

    def solve(self) -> tuple[bool, int]:
        """Whether it converged, and the iterations spent."""
        self._call()
        stats = self._buffer.stats()
        return stats["success"], stats["iter_count"]


class IpoptController(Controller):
    """The MPC's problem with the true damping limit, F (b_max v - F) >= 0, in place of fixed signs of v.

    It has the MPC's economies too: the same scaling, and the soft stroke limit only when a plan passes it.
    The condensed form has the forces as its variables. The sparse form adds the states that those forces cause.
    """

    settings_type = MpcSettings

    def __init__(self, settings: MpcSettings, setup: Setup, formulation: Formulation, tolerance: float) -> None:
        self._ptos = ptos = setup.model.ptos
        horizon = Horizon(setup, horizon_ticks(settings.horizon, setup), settings.steps)
        self._start, self._shift = StartState(setup, horizon.dynamics), horizon.shift()
        self._known, self._order = np.zeros(horizon.known), horizon.dynamics.order
        self._size = size = len(horizon.durations)
        steps = size // len(ptos.names)
        self._most = np.tile(ptos.max_damping - ptos.min_damping, steps)
        self._limit = np.tile(settings.stroke_fraction * ptos.stroke, steps)

        known, forces = slice(horizon.known), slice(horizon.known, None)
        stored = TERMINAL_CREDIT * horizon.dynamics.energy
        credit = horizon.final_state[:, forces].T @ stored @ horizon.final_state
        work = horizon.durations[:, None] * horizon.velocity
        loss = horizon.durations * np.tile(ptos.copper_loss, steps)
        hessian = np.diag(2 * loss) - work[:, forces] - work[:, forces].T - credit[:, forces]
        self._unit = unit = 1 / np.sqrt(np.diag(hessian))
        gain = unit[:, None] * (work[:, known] + credit[:, known])
        self._free = np.vstack([gain, horizon.velocity[:, known], horizon.extension[:, known]])
        self._moving, self._extending = horizon.velocity[:, forces], horizon.extension[:, forces]

        scaled, given = casadi.SX.sym("force", size), casadi.SX.sym("given", size, 3)
        free_gain, free_velocity, free_extension = casadi.horzsplit(given)
        force = scaled * unit
        if formulation == "condensed":
            states, defects = casadi.SX(0, 1), casadi.SX(0, 1)
            velocity, extension = _sparse(self._moving) @ force, _sparse(self._extending) @ force
            triangle = (np.triu(hessian, 1) + np.diag(np.diag(hessian)) / 2) * unit[:, None] * unit
            cost = casadi.dot(scaled, _sparse(triangle) @ scaled)
        else:
            states, defects, extension, final = _shoot(setup, horizon, force)
            before = casadi.vertcat(casadi.SX(len(ptos.names), 1), extension[: -len(ptos.names)])
            velocity = (extension - before) / horizon.durations
            cost = casadi.dot(force, force * loss - (extension - before)) - casadi.bilin(stored, final, final) / 2
        cost -= casadi.dot(free_gain, scaled)
        headroom = scaled * ((free_velocity + velocity) * self._most / unit - scaled)
        variables = casadi.vertcat(scaled, states)
        jacobian = casadi.evalf(casadi.jacobian(defects, variables)).full()
        self._states_of = -np.linalg.solve(jacobian[:, size:], jacobian[:, :size])
        step_shift = self._shift[:: len(ptos.names), :: len(ptos.names)]
        self._costate_shift = np.kron(step_shift, np.eye(states.numel() // steps))

        excess = casadi.SX.sym("excess", size)
        weight = np.tile(1 / np.linalg.norm((self._extending * unit)[-len(ptos.names) :], axis=1), steps)
        travel = (free_extension + extension) * weight + excess / np.sqrt(_STROKE_PENALTY)
        self._room = weight * self._limit
        plain = {"x": variables, "p": casadi.vec(given), "f": cost, "g": casadi.vertcat(headroom, defects)}
        soft = plain | {
            "x": casadi.vertcat(variables, excess),
            "f": cost + casadi.sumsqr(excess) / 2,
            "g": casadi.vertcat(plain["g"], travel),
        }
        self._unlimited, self._limited = _Programme(plain, tolerance), _Programme(soft, tolerance)
        for programme in (self._unlimited, self._limited):
            programme.given["ubg"][:size] = np.inf
        self._last_tick: int | None = None
        self._forget()

    def _forget(self) -> None:
        self._start.forget()
        self._plan, self._duals = self._most / 2, np.zeros(self._size)
        self._costates, self._stroke_duals = np.zeros(len(self._states_of)), np.zeros(self._size)

    def decide(self, estimate: Estimate, forecast: Array) -> Decision | Failure:
        if self._last_tick != estimate.tick.number - 1:
            self._forget()
        known, order = self._known, self._order
        known[:order] = self._start.update(estimate)
        excitation = forecast.ravel()[: len(known) - order]
        known[order : order + len(excitation)] = excitation
        known[order + len(excitation) :] = 0
        free = (self._free @ known).reshape(3, -1)

        force, iterations = self._solve(free)
        self._last_tick = None if force is None else estimate.tick.number
        if force is None:
            return Failure(iterations)
        velocity = free[1] + self._moving @ force
        self._plan = np.clip(force * velocity / (velocity**2 + 1e-60), 0, self._most)
        first = self._ptos.min_damping + self._plan[: len(self._ptos.names)]
        return Decision(np.minimum(first, self._ptos.max_damping), iterations=iterations)

    def _solve(self, free: Array) -> tuple[Array | None, int]:
        """The forces, if they are found, and the iterations spent. It starts from the last plan, run forward."""
        count, size = self._size, max(float(np.abs(free[0]).max()), 1e-30)
        damping = self._shift @ self._plan
        velocity = np.linalg.solve(np.eye(count) - self._moving * damping, free[1])
        start = damping * velocity / (self._unit * size)
        programme = self._unlimited
        programme.given["p"][:] = free.ravel() / size
        programme.given["x0"][:] = np.concatenate([start, self._states_of @ start])
        costates = self._costate_shift @ self._costates / size
        programme.given["lam_g0"][:] = np.concatenate([self._shift @ self._duals, costates])
        solved, iterations = programme.solve()
        force = programme.found["x"][:count] * self._unit * size
        stroke_duals, self._stroke_duals = self._shift @ self._stroke_duals / size, np.zeros(count)
        if solved and (np.abs(free[2] + self._extending @ force) > self._limit).any():
            programme, first = self._limited, programme.given
            programme.given["p"][:] = first["p"]
            programme.given["x0"][:] = np.concatenate([first["x0"], -stroke_duals / np.sqrt(_STROKE_PENALTY)])
            programme.given["lam_g0"][:] = np.concatenate([first["lam_g0"], stroke_duals])
            programme.given["lbg"][-count:], programme.given["ubg"][-count:] = -self._room / size, self._room / size
            solved, more = programme.solve()
            force, iterations = programme.found["x"][:count] * self._unit * size, iterations + more
            self._stroke_duals = programme.found["lam_g"][-count:] * size
        self._duals = programme.found["lam_g"][:count].copy()
        self._costates = programme.found["lam_g"][count : count + len(self._costates)] * size
        return force if solved else None, iterations


def _shoot(setup: Setup, horizon: Horizon, force: casadi.SX) -> tuple[casadi.SX, casadi.SX, casadi.SX, casadi.SX]:
    """The motion that the forces alone cause: its variables, their defects, the extensions and the final state."""
    dynamics, ptos = horizon.dynamics, setup.model.ptos
    unit = _state_unit(dynamics)
    system, count = dynamics.system(ptos.min_damping), len(ptos.names)
    scaled = casadi.SX.sym("states", dynamics.order, len(horizon.edges) - 1)
    state, defects, extensions = casadi.SX(dynamics.order, 1), [], []
    for step, duration in enumerate(horizon.durations[::count]):
        transition, at_start, at_end = discretise(system, -dynamics.pto_input, duration)
        reached = _sparse(transition) @ state + _sparse(at_start + at_end) @ force[step * count : (step + 1) * count]
        state = scaled[:, step] * unit
        defects.append(reached / unit - scaled[:, step])
        extensions.append(_sparse(dynamics.pto_position) @ state)
    return casadi.vec(scaled), casadi.vertcat(*defects), casadi.vertcat(*extensions), state
