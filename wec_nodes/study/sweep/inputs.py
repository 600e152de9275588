"""Fingerprints of the files that a case reads, so that one table never mixes two versions of them."""

from contextlib import suppress
from typing import Any

from wec_nodes.files.outputs import checksum
from wec_nodes.scenario.inputs import inputs_of

_DIGITS = 16
"""Of each file's checksum. Stored sweeps hold this many."""


def fingerprints(values: dict[str, Any]) -> dict[str, str]:
    """Of devices and seas, by the name that the keys give. What cannot be read is left to the scenario's checks."""
    prints = {}
    for found in inputs_of(values):
        with suppress(OSError):
            if len(files := found.files()) == {"device": 2, "sea": 1}.get(found.kind):
                prints[found.name] = "".join(checksum(path)[:_DIGITS] for path in files)
    return prints
