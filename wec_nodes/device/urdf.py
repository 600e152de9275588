"""A URDF of a device, with one joint per degree of freedom, for robot_state_publisher and its viewers."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from wec_nodes.device.device import Device
from wec_nodes.hydro.coefficients import MOTIONS
from wec_nodes.waves.dispersion import GRAVITY

_AXES = ("1 0 0", "0 1 0", "0 0 1")


def describe(device: Device) -> str:
    """Each body is a chain from `world`, named by what precedes the motion in the names of its degrees of freedom."""
    robot = Element("robot", name=device.name)
    SubElement(robot, "link", name="world")
    ends: dict[str, Element] = {}
    # Translations come first in a chain, so that they are along the world's axes.
    for number, motion in enumerate(MOTIONS):
        for index, dof in enumerate(device.dofs):
            if not dof.endswith(motion):
                continue
            body = dof.removesuffix(motion)
            joint = SubElement(robot, "joint", name=dof, type="prismatic" if number < 3 else "revolute")
            SubElement(joint, "parent", link=ends[body].attrib["name"] if body in ends else "world")
            SubElement(joint, "child", link=f"{dof}_link")
            SubElement(joint, "axis", xyz=_AXES[number % 3])
            travel = _travel(device, index)
            SubElement(joint, "limit", lower=f"{-travel:g}", upper=f"{travel:g}", effort="1e12", velocity="1e3")
            ends[body] = SubElement(robot, "link", name=f"{dof}_link")
    for body, link in ends.items():
        _draw(link, device, body)
    indent(robot)
    return tostring(robot, encoding="unicode")


def _travel(device: Device, index: int) -> float:
    """The stroke of a PTO that acts on this degree of freedom alone; URDF needs a limit even where there is none."""
    ptos = zip(device.ptos.mapping, device.ptos.stroke, strict=True)
    return min((stroke / abs(row[index]) for row, stroke in ptos if list(np.flatnonzero(row)) == [index]), default=1e3)


def _draw(link: Element, device: Device, body: str) -> None:
    """A stand-in for the hull: the upright cylinder with the body's waterplane and mass."""
    radius = draft = float(device.ptos.stroke.max())
    if f"{body}heave" in device.dofs:
        heave = device.dofs.index(f"{body}heave")
        area = device.stiffness[heave, heave] / (1000 * GRAVITY)
        if area > 0 and device.mass[heave, heave] > 0:
            radius, draft = np.sqrt(area / np.pi), device.mass[heave, heave] / (1000 * area)
    visual = SubElement(link, "visual")
    SubElement(visual, "origin", xyz=f"0 0 {-draft / 4:.4g}")
    SubElement(SubElement(visual, "geometry"), "cylinder", radius=f"{radius:.4g}", length=f"{1.5 * draft:.4g}")
