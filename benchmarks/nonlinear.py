"""The non-convex problem of a damping-only device over a whole record, on IPOPT."""

import casadi
import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.timing import Timing
from wec_nodes.device.device import Device
from wec_nodes.device.dynamics import LinearDynamics
from wec_nodes.simulator.body import Body

QUIET = {"print_level": 0, "sb": "yes"}


def sparse(matrix: Array) -> casadi.DM:
    return casadi.sparsify(casadi.DM(matrix))


def state_unit(dynamics: LinearDynamics) -> Array:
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
        self._unit = state_unit(dynamics)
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
        options = QUIET | {"tol": 1e-6, "max_iter": 1000, "mu_init": 1e-3, "honor_original_bounds": "yes"}
        self._solver = casadi.nlpsol("record", "ipopt", problem, {"print_time": False, "ipopt": options})

    def _hold(self) -> casadi.Function:
        """One tick at one damping: the next state, the power at each sample, the share of the stroke."""
        dynamics, ptos, timing = self._dynamics, self._device.ptos, self._timing
        scaled, share = casadi.SX.sym("state", dynamics.order), casadi.SX.sym("share", len(ptos.names))
        force = casadi.SX.sym("force", len(self._device.dofs), 3)
        generating = share * (ptos.max_damping - ptos.min_damping)
        system, step = sparse(dynamics.system(ptos.min_damping)), timing.period
        speed = sparse(dynamics.pto_velocity)

        def slope(state: casadi.SX, moment: int) -> casadi.SX:
            braking = sparse(dynamics.pto_input) @ (generating * (speed @ state))
            return system @ state + sparse(dynamics.input) @ force[:, moment] - braking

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
        travel = sparse(dynamics.pto_position) @ start / ptos.stroke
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
