"""A fit's findings in words."""

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.estimation.constants.belief import OF_BODY, OF_GAUGE, OF_PTO, Belief, names_of
from wec_nodes.hydro.coefficients import is_rotation

SIGNIFICANT = 3.0
"""Standard deviations from the model's value at which a constant is said to differ."""
_USUAL_FORCE = {"mass": 25, "stiffness": 25, "gain": 15, "delay": 10, "damping": 6, "drag": 6, "friction": 4}
"""Roughly the force of one plausible change, in percent of the inertia's."""


def differences(belief: Belief, least: float = 0.08) -> list[str]:
    """Each constant that clearly differs from the model's, the one that makes the most force first.

    `least` is the share of a plausible change below which one is passed over: 0.08 is 2% of a stiffness.
    """
    clear = np.abs(belief.mean) > np.maximum(SIGNIFICANT * np.sqrt(np.abs(np.diag(belief.covariance))), least)
    names = names_of(belief.model)
    forces = [_USUAL_FORCE.get(kind, 0.0) for kind, _ in names]
    order = [index for index in np.argsort(-np.abs(belief.mean) * forces).tolist() if clear[index]]
    # An error in the gauge misleads a forecast, but is no fault of the device's model.
    return [_in_words(belief, index) for index in order if names[index][0] not in OF_GAUGE]


def likeliest_causes(belief: Belief, position_offset: Array | None = None) -> str:
    """Up to three differences in one phrase, for a model that is known to be wrong.

    Where no constant is clearly off by itself, they are those that are least likely to be right.
    """
    model, causes = belief.model, differences(belief)
    for dof, offset in zip(model.dofs, () if position_offset is None else position_offset.tolist(), strict=False):
        if offset:
            where, unit = f" in {dof}" * (len(model.dofs) > 1), "rad" if is_rotation(dof) else "m"
            causes.insert(
                0, f"the position{where} reads about {abs(offset):.2g} {unit} too {'high' if offset > 0 else 'low'}"
            )
    if not causes:
        own = belief.indices(OF_BODY + OF_PTO)
        suspects = sorted(own, key=lambda index: -abs(belief.mean[index]) / np.sqrt(belief.covariance[index, index]))
        return f"perhaps {' and '.join(_in_words(belief, index) for index in suspects[:2])}"
    return ", and ".join(causes[:3])


def _in_words(belief: Belief, index: int) -> str:
    model, change = belief.model, float(belief.changes.vector[index])
    kind, owner = names_of(model)[index]
    several = len(model.ptos.names if kind in ("friction", "gain", "delay") else model.dofs) > 1
    where = f" in {owner}" * several
    way = "higher" if change > 0 else "lower"
    if kind == "delay":
        when = "later" if change > 0 else "sooner"
        return f"the PTO{where} acts about {1e3 * abs(change):.0f} ms {when} than the model's"
    if kind == "gain":
        return f"the PTO's force{where} is about {abs(change):.0%} {way} than the model's"
    if kind == "friction":
        unit = "N m" if owner in model.ptos.turning(model.dofs) else "N"
        return f"dry friction{where} is about {float(f'{abs(change):.2g}'):g} {unit} {way} than the model's"
    dof = model.dofs.index(owner)
    if kind in ("mass", "stiffness") and (value := getattr(model, kind)[dof, dof]) > abs(change):
        return f"{kind}{where} is about {abs(change) / value:.0%} {way} than the model's"
    units = {"mass": ("kg", "kg m^2"), "stiffness": ("N/m", "N m/rad"), "damping": ("N s/m", "N m s/rad")}
    unit = units.get(kind, ("N s^2/m^2", "N m s^2/rad^2"))[is_rotation(owner)]
    return f"{kind}{where} is about {float(f'{abs(change):.2g}'):g} {unit} {way} than the model's"
