"""The bulk formatter against Python's own, and against NumPy's parser."""

import numpy as np
import pytest

from wec_nodes.results.digits import csv_lines

RANDOM = np.random.default_rng(0)
POWERS = 10.0 ** np.arange(-30, 20)
NUMBERS = {
    "any size": RANDOM.normal(size=20_000) * 10.0 ** RANDOM.integers(-25, 15, 20_000),
    "few digits": RANDOM.integers(-2000, 2000, 20_000) * 10.0 ** RANDOM.integers(-9, 9, 20_000),
    "ties": (RANDOM.integers(10**6, 10**7, 4000) + 0.5) / 10.0 ** RANDOM.integers(0, 12, 4000),
    "edges": np.outer(POWERS, [1, 1 - 1e-16, 1 + 3e-16, 0.99999995, 0.999999949, 0.99999996, 0.9999995, -1]),
    "special": np.array([0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf, 1, 1e6]),
    "extreme": np.array([5e-324, 1e-100, -1.7976931e308, 1e21]),
}


@pytest.mark.parametrize("start", [-1, 1, 3e9])
@pytest.mark.parametrize("kind", NUMBERS)
def test_the_text_is_pythons_and_the_values_are_what_it_reads_as(kind, start):
    numbers = NUMBERS[kind].reshape(-1, 4)
    rows = np.column_stack([(start + np.arange(len(numbers))) / 300, numbers])
    expected = [f"{time:.10g}," + ",".join(f"{number:.7g}" for number in row) + "\n" for time, *row in rows.tolist()]
    text, values = csv_lines(rows)
    assert text.decode().splitlines(keepends=True) == expected
    np.testing.assert_array_equal(values, np.loadtxt(expected, delimiter=",", ndmin=2))
