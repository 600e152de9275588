"""`wec identify impedance`."""

import logging
import math
from argparse import Namespace
from typing import Any

import numpy as np

from wec_nodes.cli.identify import choose, finish, prepare
from wec_nodes.core.errors import InputError
from wec_nodes.device.device import Device
from wec_nodes.files.shipped import locate
from wec_nodes.identify import inertia, updating
from wec_nodes.identify.forced.model import PassiveModel, fit_passive_model, has_enough_frequencies, matching_device
from wec_nodes.identify.forced.points import Impedance
from wec_nodes.identify.forced.reading import Columns, Port, no_body, read_impedance
from wec_nodes.identify.uncertainty import Findings, Measured
from wec_nodes.tables.units import motion_units

_DOUBTFUL_MISFIT, _WORST_MISFIT = 0.15, 0.6
_MOST_UNCERTAIN = 0.05  # of a mass or a stiffness that is written to a device
_log = logging.getLogger(__name__)


def impedance(arguments: Namespace) -> int:
    paths = arguments.records
    device, scale, reading = prepare(arguments, paths)
    columns = Columns(arguments.force or (), arguments.velocity or (), arguments.position or ())
    ports, measured, turned = read_impedance(paths, columns, reading)
    suffixes = [f"_{port.name}" * (len(ports) > 1) for port in ports]
    model = fit_passive_model(measured) if has_enough_frequencies(measured) else None
    if model and model.misfit > _WORST_MISFIT:
        raise no_body(", ".join(map(str, paths[:3])))
    findings = _of_model(model, ports, suffixes) if model else _without_model(measured, ports)
    changes: dict[str, Any] = {}
    if device and not model:
        raise InputError(f"{paths[0]}: too few frequencies to match a device to; add records, or drop --device")
    if device:
        matching, changes = _against_device(arguments, device, scale, ports, measured)
        findings |= matching
    absent = {key: None for suffix in suffixes if (key := f"resonance_frequency{suffix}") not in findings}
    details = absent | {
        "force_reversed": turned,
        "ports": [port.name for port in ports],
        "model": model.network.plain() if model else None,
        "points": _points(measured),
    }
    title = f"{paths[0].resolve().name}: impedance"
    status = finish(
        arguments,
        findings,
        details,
        lambda pages: pages.impedance_page(title, findings, ports, measured, model),
        changes,
    )
    if not arguments.json and len(measured.omega) > 1:
        print(_table(measured, ports))
    return status


def _of_model(model: PassiveModel, ports: list[Port], suffixes: list[str]) -> Findings:
    findings: Findings = {}
    for index, (port, suffix) in enumerate(zip(ports, suffixes, strict=True)):
        own = model.findings(index, turns=port.turns)
        findings |= {name + suffix: found for name, found in own.items()}
        if "resonance_frequency" not in own:
            which = f" of {port.name}" * bool(suffix)
            _log.warning("no resonance%s lies among the frequencies that were excited; widen the band", which)
    if model.misfit > _DOUBTFUL_MISFIT:
        _log.warning(
            "the passive model misses the points by %.0f%%, over %.0f%%; look at the plot (--out) for a delay between "
            "the sensors, waves or friction",
            *(100 * model.misfit, 100 * _DOUBTFUL_MISFIT),
        )
    lowest, highest = model.measured.omega[[0, -1]] / (2 * math.pi)
    return findings | {
        "radiation_states": Measured(2 * len(model.network.radiation)),
        "misfit": Measured(model.misfit),
        "lowest_frequency": Measured(lowest, unit="Hz"),
        "highest_frequency": Measured(highest, unit="Hz"),
    }


def _without_model(measured: Impedance, ports: list[Port]) -> Findings:
    _log.warning("too few frequencies were excited for a model or a resonance; add records at others")
    if measured.values.size > 1:
        return {}
    value, spread = complex(measured.values.item()), _known(measured.uncertainty)[0][0][0]
    unit, coherence = motion_units(ports[0].turns).damping, float(measured.coherence[0])
    return {
        "frequency": Measured(float(measured.omega[0]) / (2 * math.pi), unit="Hz"),
        "impedance_real": Measured(value.real, spread, unit),
        "impedance_imag": Measured(value.imag, spread, unit),
    } | ({} if math.isnan(coherence) else {"coherence": Measured(coherence)})


def _against_device(
    arguments: Namespace, device: Device, scale: float, ports: list[Port], measured: Impedance
) -> tuple[Findings, dict[str, Any]]:
    """What makes the chosen degree of freedom match, and the changes to the file if they are asked for."""
    if ports[0].is_pto:
        raise InputError(f"{arguments.records[0]}: its PTOs move several degrees of freedom as one; drop --device")
    dof = choose(arguments, "dof", device.dofs, ports[0].name * (len(ports) == 1))
    name = device.dofs[dof]
    own = [index for index, port in enumerate(ports) if port.name.endswith(name) or len(ports) == 1]
    if len(own) != 1:
        raise InputError(f"--dof is {name}, which must end the name of one of {', '.join(p.name for p in ports)}")
    findings = matching_device(measured, own[0], device, dof)
    # What is measured beside it counts as held still.
    others = [other for other in inertia.coupled_to(device, dof, 0.0) if not any(p.name.endswith(other) for p in ports)]
    problem = f"{arguments.device}: {name} is coupled to {', '.join(others)}"
    if not arguments.update:
        if others:
            _log.warning("%s; the matching values hold only if those were held still", problem)
        return findings, {}
    if others:
        raise InputError(f"{problem}, on which no force was measured; drop --update, and edit the file")
    for key in ("matching_mass", "matching_stiffness"):
        if not (found := findings[key]).value * _MOST_UNCERTAIN > (found.uncertainty or 0):
            raise InputError(f"{arguments.device}: {key} is {found}, too uncertain to write; excite a wider band")
    return findings, updating.impedance_changes(locate("device", arguments.device), dof, findings, scale)


def _known(values: Any) -> Any:
    """As lists, with None for NaN."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _points(measured: Impedance) -> list[dict[str, Any]]:
    """For JSON. The entries are numbers for one port, and matrices for several."""
    entries = {"real": measured.values.real, "imag": measured.values.imag, "uncertainty": measured.uncertainty}
    columns = {
        "frequency": measured.omega / (2 * math.pi),
        **{name: each[:, 0, 0] if each.shape[1] == 1 else each for name, each in entries.items()},
        "coherence": measured.coherence,
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(_known, columns.values()), strict=True)]


def _table(measured: Impedance, ports: list[Port]) -> str:
    """Each port's own impedance. The couplings are in the JSON and on the page."""
    lines = []
    for index, port in enumerate(ports):
        lines.append(f"\nImpedance{f' of {port.name}' * (len(ports) > 1)} in {motion_units(port.turns).damping}")
        lines.append("".join(f"{name:>12}" for name in ("Hz", "real", "imag", "+/-", "coherence")))
        own = measured.values[:, index, index]
        columns = measured.omega / (2 * math.pi), own.real, own.imag, measured.uncertainty[:, index, index]
        for row in zip(*columns, measured.coherence, strict=True):
            cells = zip(row, (".4g", ".5g", ".5g", ".2g", ".4f"), strict=True)
            lines.append("".join(f"{'-' if math.isnan(value) else format(value, form):>12}" for value, form in cells))
    return "\n".join(lines)
