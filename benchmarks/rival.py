"""The MPC's rival: its problem with nothing linearised, on IPOPT, tuned for speed."""

from functools import cached_property
from typing import Any, Literal

import casadi
import numpy as np
from nonlinear import QUIET, sparse, state_unit

from wec_nodes.control.base import Controller, Decision, Failure
from wec_nodes.control.mpc.controller import MpcSettings
from wec_nodes.control.mpc.horizon import TERMINAL_CREDIT, Horizon
from wec_nodes.control.mpc.limits import MotionLimits
from wec_nodes.control.mpc.nonlinear import SMOOTHING, is_quadratic
from wec_nodes.control.start import StartState
from wec_nodes.core.arrays import Array
from wec_nodes.core.signals import Estimate, Forecast
from wec_nodes.device.dynamics import discretise
from wec_nodes.device.setup import Setup
from wec_nodes.prediction.base import horizon_ticks

Form = Literal["condensed", "sparse", "corner"]
"""`sparse` has the states as variables too. `corner` is `condensed` with the corner between motoring and generating
left sharp, by a slack variable; the others round it as the MPC does."""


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
        options = QUIET | _receding_options(tolerance)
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
    """It has the true damping limit, F (b_max v - F) >= 0, the true drag, the current curve and both efficiencies.

    It has the MPC's economies too: the same scaling, and the motion's soft limits only when a plan passes one.
    """

    settings_type = MpcSettings

    def __init__(self, settings: MpcSettings, setup: Setup, form: Form, tolerance: float) -> None:
        self._setup, self._ptos, self._tolerance, self._form = setup, setup.model.ptos, tolerance, form
        ptos, self._count = self._ptos, len(self._ptos.names)
        self._reactive, self._quadratic = bool(ptos.reactive.all()), is_quadratic(setup)
        if not (self._reactive or (self._quadratic and not ptos.driven.any())):
            raise ValueError("the rival needs PTOs that are all reactive, or plain dampers on a linear device")
        if ptos.friction.any() or np.isfinite(ptos.max_force_rate).any():
            raise ValueError("the rival has no dry friction and no limit on the force's rate")
        self._horizon = horizon = Horizon(setup, horizon_ticks(settings.horizon, setup), settings.steps)
        self._start = StartState(setup, horizon.dynamics)
        self._motion = MotionLimits(setup, horizon, settings.stroke_fraction, settings.margin)
        self._shift, self._end_shift = horizon.shift(), horizon.shift(at_ends=True)
        self._known, rest = np.zeros(horizon.known.stop), slice(horizon.known.stop, None)
        self._size = size = horizon.steps * self._count
        self._most = np.tile(ptos.max_damping - ptos.min_damping, horizon.steps)
        self._most_force = np.tile(ptos.max_force, horizon.steps)

        # Velocities are taken along each drag and each PTO, and once where the two are the same.
        directions = np.vstack([horizon.elements, ptos.mapping])
        self._directions, first, which = np.unique(directions, axis=0, return_index=True, return_inverse=True)
        offsets = len(first) * np.arange(horizon.steps)[:, None]
        self._dragged, self._driven = ((offsets + part).ravel() for part in np.split(which, [len(horizon.elements)]))
        maps = [each.reshape(horizon.steps, -1, each.shape[1]) for each in (horizon.element_velocity, horizon.velocity)]
        velocity = np.concatenate(np.concatenate(maps, axis=1)[:, first])
        self._drag = np.tile(setup.model.quadratic_drag[setup.model.quadratic_drag > 0], horizon.steps)

        cost = horizon.cost()
        self._hessian, self._moving, self._reaching = cost[:, rest], velocity[:, rest], self._motion.maps[:, rest]
        self._unit = 1 / np.sqrt(np.diag(self._hessian)[:size])
        inertia = 1 / np.diag(self._directions @ np.linalg.inv(setup.model.inertia) @ self._directions.T)
        self._speed_unit = np.tile(inertia**-0.5, horizon.steps)
        free = [cost, velocity, self._motion.maps, horizon.force[: 0 if self._quadratic else None]]
        self._from_known = np.vstack(free)[:, horizon.known]
        self._parts = np.cumsum([0, *map(len, free)]).tolist()
        self._formulate()
        self._last_tick: int | None = None

    def _formulate(self) -> None:
        """Forces, velocities and states are over `scale`, and energies over its square."""
        horizon, size = self._horizon, self._size
        given, scale = casadi.SX.sym("given", self._parts[-1]), casadi.SX.sym("scale")
        width = casadi.SX.sym("width", self._count)
        gradient, free_velocity, free_motion, free_force = casadi.vertsplit(given, self._parts)
        scaled = casadi.SX.sym("force", size)
        force, variables, defects = scaled * self._unit, [scaled], []

        def with_drag(velocity: casadi.SX) -> casadi.SX:
            speed = velocity[self._dragged.tolist(), 0]
            return casadi.vertcat(force, scale * self._drag * speed * casadi.fabs(speed)) if len(self._drag) else force

        if self._form == "sparse":
            states = casadi.SX.sym("states", horizon.dynamics.order, horizon.steps)
            ends = casadi.horzcat(casadi.SX(states.size1(), 1), sparse(np.diag(state_unit(horizon.dynamics))) @ states)
            travel = sparse(self._directions) @ casadi.diff(ends[horizon.dynamics.position, :], 1, 1)
            velocity = free_velocity + casadi.vec(travel @ sparse(np.diag(1 / horizon.lengths)))
            loads = with_drag(velocity)
            cost, defects, self._states_of = _shoot(self._setup, horizon, ends, loads)
            variables.append(casadi.vec(states))
        else:
            lifted = casadi.SX.sym("velocity", len(self._speed_unit))
            loads = with_drag(lifted * self._speed_unit)
            velocity = free_velocity + sparse(self._moving) @ loads
            if not self._quadratic:
                # With the velocities as variables, each non-linear term has a few arguments rather than hundreds.
                variables, defects = [scaled, lifted], [velocity / self._speed_unit - lifted]
                velocity = lifted * self._speed_unit
            triangle = np.triu(self._hessian, 1) + np.diag(np.diag(self._hessian)) / 2
            cost = casadi.dot(loads, sparse(triangle) @ loads)
        cost += casadi.dot(gradient, loads)
        velocity = velocity[self._driven.tolist(), 0]
        positive = [] if self._reactive else [scaled * (velocity * self._most / self._unit - scaled)]
        if not self._quadratic:
            mean = free_force + sparse(horizon.force[:, horizon.forces]) @ force
            shortfall, slack, covered = self._shortfall(mean, velocity, scale, width)
            cost, variables, positive = cost + shortfall, variables + slack, positive + covered
        self._problem = {
            "x": casadi.vertcat(*variables),
            "p": casadi.vertcat(given, scale, width),
            "f": cost,
            "g": casadi.vertcat(*positive, *defects),
        }
        self._loads, self._free_motion, self._inequalities = loads, free_motion, size * len(positive)
        self._loads_of = casadi.Function("loads", [self._problem["x"], self._problem["p"]], [loads])
        self._plain = self._programme(self._problem)

    def _shortfall(
        self, force: casadi.SX, velocity: casadi.SX, scale: casadi.SX, width: casadi.SX
    ) -> tuple[casadi.SX, list[casadi.SX], list[casadi.SX]]:
        """The energy that the quadratic cost counts and the converter does not deliver; any slacks, and their rows."""
        ptos, steps = self._ptos, self._horizon.steps
        lengths, base = np.repeat(self._horizon.lengths, self._count), ptos.generating_efficiency.min()
        current = sum(np.tile(term, steps) * (force * scale) ** k for k, term in enumerate(ptos.current_curve)) / scale
        loss = np.tile(ptos.copper_loss, steps) * force**2 + np.tile(ptos.winding_resistance, steps) * current**2
        energy = lengths * (force * velocity - loss)
        counted = lengths * (force * velocity - np.tile(ptos.quadratic_loss, steps) * force**2)
        shortfall = casadi.sum1(counted - np.tile(ptos.generating_efficiency / base, steps) * energy)
        surcharge = casadi.DM(np.tile(1 / ptos.motoring_efficiency - ptos.generating_efficiency, steps) / base)
        if self._form == "corner":
            drawn = casadi.SX.sym("drawn", self._size)
            return shortfall + casadi.dot(surcharge, drawn), [drawn], [drawn + energy]
        drawn = (casadi.sqrt(energy**2 + (lengths * casadi.repmat(width, steps)) ** 2) - energy) / 2
        return shortfall + casadi.dot(surcharge, drawn), [], []

    def _programme(self, problem: dict[str, casadi.SX]) -> _Programme:
        programme = _Programme(problem, self._tolerance)
        programme.given["ubg"][: self._inequalities] = np.inf
        if self._form == "corner":
            programme.given["lbx"][: self._problem["x"].numel()][-self._size :] = 0
        return programme

    @cached_property
    def _limited(self) -> tuple[_Programme, Array]:
        """The problem with the motion's limits, and the scale of their rows. It is slow to build and seldom needed."""
        problem, stiffness, size = self._problem, self._motion.stiffness, self._size
        rows = self._reaching[:, :size]
        weight = 1 / np.sqrt((rows @ np.linalg.inv(self._hessian[:size, :size]) * rows).sum(axis=1) + 1 / stiffness)
        excess = casadi.SX.sym("excess", len(rows))
        reached = self._free_motion + sparse(self._reaching) @ self._loads + excess / np.sqrt(stiffness)
        soft = {
            "x": casadi.vertcat(problem["x"], excess),
            "f": problem["f"] + casadi.sumsqr(excess) / 2,
            "g": casadi.vertcat(problem["g"], reached * weight),
        }
        return self._programme(problem | soft), weight

    def _forget(self) -> None:
        self._forces, self._damping = np.zeros(self._size), self._most / 2
        self._velocity, self._width, self._scale = np.zeros(len(self._moving)), np.zeros(self._count), 0.0
        self._found = {name: 0 * values for name, values in self._plain.found.items()}
        self._soft_duals = np.zeros(len(self._reaching))

    def _shifted(self, values: Array, *, at_ends: bool = False) -> Array:
        return (self._end_shift if at_ends else self._shift).dot(values.reshape(len(self._shift), -1)).ravel()

    def decide(self, estimate: Estimate, forecast: Forecast) -> Decision | Failure:
        ptos, count, order, known = self._ptos, self._count, self._horizon.dynamics.order, self._known
        if self._last_tick != estimate.tick.number - 1:
            self._forget()
            self._forces[:count] = -estimate.drive_force
        known[:order] = self._start.update(estimate)
        known[order : order + count] = self._forces[:count] * self._reactive
        excitation = forecast.excitation.ravel()[: len(known) - order - count]
        known[order + count :] = 0
        known[order + count :][: len(excitation)] = excitation
        free = self._from_known.dot(known)

        loads, iterations = self._solve(free, self._motion.limit(forecast.deviation))
        self._last_tick = None if loads is None else estimate.tick.number
        if loads is None:
            return Failure(iterations)
        self._forces = loads[: self._size]
        self._velocity = free[self._parts[1] : self._parts[2]] + self._moving.dot(loads)
        if self._reactive:
            return Decision(ptos.min_damping, -self._forces[:count].clip(-ptos.max_force, ptos.max_force), iterations)
        self._damping = (self._forces / (self._velocity[self._driven] + 1e-100)).clip(0, self._most)
        return Decision(np.minimum(ptos.min_damping + self._damping[:count], ptos.max_damping), None, iterations)

    def _warm_start(self, free: Array, scale: float) -> None:
        """From the last plan and its duals, moved on by a tick. A damper's plan is run forward, so it is feasible."""
        given, size, grown, found = self._plain.given, self._size, self._scale / scale, self._found
        velocity = self._shifted(self._velocity)
        if self._reactive:
            forces = self._shifted(self._forces, at_ends=True)
            given["ubx"][:size] = self._most_force / (self._unit * scale)
            given["lbx"][:size] = -given["ubx"][:size]
            given["lam_x0"][:size] = self._shifted(found["lam_x"][:size], at_ends=True) * grown
        else:
            damping, pushed = self._shifted(self._damping), free[self._parts[1] : self._parts[2]][self._driven]
            forces = damping * np.linalg.solve(np.eye(size) - self._moving[self._driven] * damping, pushed)
        start = [forces / self._unit]
        if self._form == "sparse":
            speed = velocity[self._dragged]
            start.append(self._states_of.dot(np.concatenate([forces, self._drag * speed * np.abs(speed)])))
        elif not self._quadratic:
            start.append(velocity / self._speed_unit)
        if self._form == "corner":
            start.append(self._shifted(found["x"][-size:]) * grown**2 * scale)
            given["lam_x0"][-size:] = self._shifted(found["lam_x"][-size:])
        given["x0"][:] = np.concatenate(start) / scale
        split = self._inequalities
        given["lam_g0"][:split] = self._shifted(found["lam_g"][:split])
        given["lam_g0"][split:] = self._shifted(found["lam_g"][split:]) * grown
        if not self._quadratic:
            half = np.stack([forces, velocity[self._driven]]).reshape(2, -1, self._count)[:, : len(self._shift) // 2]
            self._width += (SMOOTHING * np.sqrt((half**2).mean(axis=1).prod(axis=0)) - self._width) / 20
        given["p"][:] = np.concatenate([free / scale, [scale], self._width / scale**2 + 1e-3])

    def _solve(self, free: Array, limit: Array) -> tuple[Array | None, int]:
        """The forces and then the drag, if they are found, and the iterations spent."""
        linear = free[: self._size] * self._unit
        scale = max(2 * float(linear.dot(linear) / self._size) ** 0.5, 1e-30)
        self._warm_start(free, scale)
        plain = self._plain
        solved, iterations = plain.solve()
        self._found, self._scale = plain.found, scale
        loads, soft_duals = self._found_loads(), self._soft_duals
        self._soft_duals = 0 * soft_duals
        if solved and (np.abs(free[self._parts[2] : self._parts[3]] + self._reaching.dot(loads)) > limit).any():
            (limited, weight), soft_duals = self._limited, self._motion.shift.dot(soft_duals) / scale
            for name, values in plain.given.items():
                limited.given[name][: len(values)] = values
            given, soft = limited.given, slice(-len(limit), None)
            given["x0"][soft], given["lam_g0"][soft] = (
                -soft_duals / np.sqrt(self._motion.stiffness),
                soft_duals / weight,
            )
            given["lbg"][soft], given["ubg"][soft] = -limit * weight / scale, limit * weight / scale
            solved, more = limited.solve()
            self._found = {name: limited.found[name][: len(values)] for name, values in plain.found.items()}
            self._soft_duals = limited.found["lam_g"][soft] * weight * scale
            loads, iterations = self._found_loads(), iterations + more
        return loads if solved else None, iterations

    def _found_loads(self) -> Array:
        if not len(self._drag):
            return self._found["x"][: self._size] * self._unit * self._scale
        return self._loads_of(self._found["x"], self._plain.given["p"]).full().ravel() * self._scale


def _shoot(
    setup: Setup, horizon: Horizon, ends: casadi.SX, loads: casadi.SX
) -> tuple[casadi.SX, list[casadi.SX], Array]:
    """The motion that the loads alone cause, step by step: its cost, its defects, and the scaled states per load."""
    dynamics, ptos, period = horizon.dynamics, setup.model.ptos, setup.timing.period
    count, elements, unit = len(ptos.names), len(horizon.elements), state_unit(dynamics)
    transition, at_start, at_end = discretise(dynamics.system(ptos.min_damping), -dynamics.input, period)
    least, omega = horizon.least_loss()[:, None], 2 * np.pi / setup.model.period
    loss = (ptos.quadratic_loss[:, None] + least) * period
    # A step depends on the state, the forces at its two ends, and the drag.
    sizes = np.cumsum([dynamics.order, count, count, elements])
    start, before, after, drag = np.split(np.eye(sizes[-1]), sizes[:-1])
    before = np.where(ptos.reactive[:, None], before, after)
    forces, drags = np.split(np.eye(loads.numel()), [horizon.steps * count])
    forces = np.vstack([0 * forces[:count], forces])
    cost = -TERMINAL_CREDIT * casadi.bilin(sparse(dynamics.energy), ends[:, -1], ends[:, -1]) / 2
    defects, states_of = [], [np.zeros((dynamics.order, loads.numel()))]
    for step, ticks in enumerate(np.diff(horizon.edges)):
        state, change, form = start, (after - before) / ticks, np.zeros((sizes[-1], sizes[-1]))
        for tick in range(ticks):
            force = before + tick * change
            pushed = at_start @ ptos.mapping.T @ force + at_end @ ptos.mapping.T @ (force + change)
            moved = transition @ state + pushed + (at_start + at_end) @ horizon.elements.T @ drag - state
            mean, state = force + change / 2, state + moved
            form += mean.T @ (loss * mean - dynamics.pto_position @ moved)
            rate_loss = loss / 12 + least / (omega**2 * period)
            form += change.T @ (rate_loss * change - dynamics.pto_velocity @ moved * period / 12)
        own = np.vstack([forces[step * count : (step + 2) * count], drags[step * elements : (step + 1) * elements]])
        local = casadi.vertcat(ends[:, step], sparse(own) @ loads)
        cost += casadi.dot(local, sparse(form) @ local)
        defects.append((sparse(state) @ local - ends[:, step + 1]) / unit)
        states_of.append(state @ np.vstack([states_of[-1], own]))
    return cost, defects, np.concatenate(np.array(states_of[1:]) / unit[:, None])
