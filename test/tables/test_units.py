import math

import pytest

from wec_nodes.tables.units import dimension_of, find_unit, froude_exponent, measure


@pytest.mark.parametrize(
    ("symbol", "exponent"),
    [
        *[("", 0), ("rad", 0), ("m", 1), ("s", 0.5), ("Hz", -0.5), ("m/s", 0.5), ("m/s^2", 0), ("rad/m", -1)],
        *[("kg", 3), ("kg m^2", 5), ("N", 3), ("N m", 4), ("Pa", 1), ("W", 3.5), ("W/m", 2.5)],
        *[("N s/m", 2.5), ("N m s/rad", 4.5)],
    ],
)
def test_froude_exponents_are_the_textbook_ones(symbol, exponent):
    assert froude_exponent(symbol) == exponent


@pytest.mark.parametrize(
    ("text", "size", "si"),
    [
        ("kN/(m/s)", 1e3, "kg/s"),
        ("Ns/m", 1, "kg/s"),
        ("N\u00b7s\u00b7m\u207b\u00b9", 1, "kg/s"),
        ("kNms/rad", 1e3, "kg m^2/s"),
        ("N-m/(deg/s)", 180 / math.pi, "kg m^2/s"),
        ("t m\u00b2", 1e3, "kg m^2"),
        ("KG*M**2", 1, "kg m^2"),
        ("lbf/ft", 14.5939029, "N/m"),
        ("N/mm", 1e3, "N/m"),
        ("kg/m s", 1, "Pa s"),
        ("V/A", 1, "ohm"),
        ("V A", 1, "N m/s"),
        ("1/s", 1, "rad/sec"),
    ],
)
def test_products_of_units(text, size, si):
    assert measure(text) == (pytest.approx(size), dimension_of(si))


@pytest.mark.parametrize("text", ["slug", "mn", "10 kg", "kg)", "m" * 1000])
def test_no_unit(text):
    assert measure(text) is None


@pytest.mark.parametrize("text", ["kNm", "mm/s", "ft/s2", "deg/s", "kNs/m", "kPa"])
def test_a_signals_unit_agrees_with_its_factors(text):
    unit = find_unit(text)
    assert measure(text) == (pytest.approx(unit.size), dimension_of(unit.si))
