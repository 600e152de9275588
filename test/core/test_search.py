import numpy as np
import pytest

from wec_nodes.core.search import PatternSearch

FACTORS = 2.0 ** (0.5 ** np.arange(12))


def search(merit, count, highest=np.inf, **options):
    def turned(point, knob, factor):
        trial = point.copy()
        trial[knob] = min(point[knob] * factor, highest)
        return trial

    return PatternSearch(merit, range(count), turned, **options)


def load_power(point):
    """Of a load on a source of impedance 3 + 4j, which is greatest at |3 + 4j| = 5."""
    return point[0] / abs(point[0] + 3 + 4j) ** 2


@pytest.mark.parametrize("start", [1e-6, 4.9, 1e6])
def test_it_finds_the_matched_load_from_far_and_near(start):
    assert search(load_power, 1).maximise(np.array([start]), FACTORS) == pytest.approx([5], rel=1e-3)


def test_it_follows_a_valley_that_lies_across_the_knobs():
    def merit(point):
        x, y = np.log(point / [300, 0.02])
        return -(x**2 + 1.5 * x * y + y**2)

    assert search(merit, 2).maximise(np.ones(2), FACTORS) == pytest.approx([300, 0.02], rel=2e-3)


def test_it_stops_at_a_bound():
    assert search(load_power, 1, highest=2).maximise(np.array([0.3]), FACTORS) == [2]


@pytest.mark.parametrize("merit", [0.0, np.nan])
def test_it_stays_where_nothing_is_better(merit):
    start = np.ones(2)
    assert search(lambda _: merit, 2).maximise(start, FACTORS) is start


def test_it_ends_on_a_merit_with_no_maximum():
    assert np.isfinite(search(np.sum, 1).maximise(np.ones(1), [2.0]))


def test_one_round_turns_each_knob_once():
    found = search(lambda point: -(np.log(point / [100, 0.01, 1]) ** 2).sum(), 3).one_round(np.ones(3), 2)
    assert found.tolist() == [2, 0.5, 1]


def test_a_gain_that_is_not_worthwhile_is_left():
    picky = search(load_power, 1, improves=lambda trial, best: trial > 1.2 * best)
    # Doubling 0.5, 1 and 2 gains 77%, 56% and 26%, and doubling 4 loses.
    assert [point[0] for point in picky.improvements(np.array([0.5]), [2, 1.2])] == [1, 2, 4]


def test_rounds_are_counted_and_run_only_when_asked_for():
    rounds = []
    found = search(np.sum, 1).improvements(np.ones(1), [2], most_rounds=3, on_round=rounds.append)
    assert (next(found)[0], rounds) == (2, [1])
    assert ([point[0] for point in found], rounds) == ([4, 8], [1, 2, 3])
