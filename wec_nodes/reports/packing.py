"""A page's charts as the JSON within it, and back. page.js reads the same.

`{"format": 1, "charts": [...], "arrays": [...]}`: the charts have the fields of `chart.Chart`, and a mark's `x` and
`y` are places in `arrays`. A short array is a list, with null for NaN. A long one is
`{"length", "low", "step", "packed"}`: each value is `low + step * n`, with n = -1 for NaN, and `packed` is base64 of
zlib of the differences of n, as 32-bit little-endian integers with all their first bytes first, then all their second
bytes, and so on.
"""

import base64
import hashlib
import json
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wec_nodes.core.arrays import Array
from wec_nodes.core.errors import InputError
from wec_nodes.reports.chart import Chart, Mark, Plot, Scale

_FORMAT = 1
_SHORT = 500  # values
_FINE, _COARSE = 2**30, 2**17
"""Steps from the lowest value to the highest: of x or a logarithmic y, and of any other y."""
_IN_PAGE = re.compile(rb'<script type="application/json" id="charts">([^<]*)</script>')


def pack(charts: Sequence[Chart]) -> str:
    """JSON that is safe within a script element. Equal arrays are stored once."""
    places: dict[tuple[bytes, int], int] = {}
    arrays: list[Any] = []

    def place(values: Array, steps: int) -> int:
        values = np.ascontiguousarray(values, dtype=float).ravel()
        if (key := (hashlib.sha256(values.data).digest(), steps)) not in places:
            places[key] = len(arrays)
            arrays.append(_packed(values, steps))
        return places[key]

    def plain(plot: Plot) -> dict[str, Any]:
        steps = _FINE if plot.y.log else _COARSE
        marks = [vars(mark) | {"x": place(mark.x, _FINE), "y": place(mark.y, steps)} for mark in plot.marks]
        return vars(plot) | {"x": vars(plot.x), "y": vars(plot.y), "marks": marks}

    listed = [vars(chart) | {"plots": [plain(plot) for plot in chart.plots]} for chart in charts]
    text = json.dumps({"format": _FORMAT, "charts": listed, "arrays": arrays}, separators=(",", ":"), default=float)
    return text.replace("<", "\\u003c")


def _packed(values: Array, steps: int) -> Any:
    known = np.isfinite(values)
    if len(values) <= _SHORT:
        return [
            float(f"{value:.12g}") if finite else None
            for value, finite in zip(values.tolist(), known.tolist(), strict=True)
        ]
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    step = (high / steps - low / steps) or 1.0
    counts = np.where(known, np.rint(values / step - low / step), -1)
    planes = np.diff(counts, prepend=0).astype("<i4").view(np.uint8).reshape(-1, 4).T
    packed = base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()
    return {"length": len(values), "low": low, "step": step, "packed": packed}


def _unpacked(stored: Any) -> Array:
    if isinstance(stored, list):
        return np.array(stored, dtype=float)
    planes = np.frombuffer(zlib.decompress(base64.b64decode(stored["packed"])), np.uint8).reshape(4, -1)
    counts = np.cumsum(planes.T.copy().view("<i4"))
    return np.where(counts < 0, np.nan, stored["low"] + stored["step"] * counts)


def read_charts(page: Path) -> list[Chart]:
    """The figures of a page that wec wrote."""
    try:
        found = _IN_PAGE.search(page.read_bytes())
    except OSError as error:
        raise InputError(f"{page}: {error.strerror}; give a page that wec wrote, or its folder") from None
    if not found:
        raise InputError(f"{page}: holds no figures' data; make the page again, as with `wec report`")
    try:
        stored = json.loads(found[1])
        if stored["format"] != _FORMAT:
            raise InputError(f"{page}: its figures are of format {stored['format']!r}; use a newer wec_nodes")
        arrays = [_unpacked(array) for array in stored["arrays"]]

        def plot_of(plot: dict[str, Any]) -> Plot:
            marks = [Mark(**mark | {"x": arrays[mark["x"]], "y": arrays[mark["y"]]}) for mark in plot["marks"]]
            return Plot(Scale(**plot["x"]), Scale(**plot["y"]), marks, plot["title"], plot["is_key"])

        return [Chart(**chart | {"plots": list(map(plot_of, chart["plots"]))}) for chart in stored["charts"]]
    except (ValueError, LookupError, TypeError, zlib.error):
        raise InputError(f"{page}: its figures' data are damaged; make the page again") from None
