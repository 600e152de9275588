"""The ratio to best passive damping from what a rig can know, against the simulator's. See benchmarks/rig_ratio.py."""

import re
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from conftest import ROOT

from wec_nodes.files.yaml import read_yaml, to_yaml
from wec_nodes.results.finished import headline
from wec_nodes.results.summary import summarise
from wec_nodes.results.writer import ResultWriter
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.study.loop import closed_loop

pytestmark = pytest.mark.slow
RIG = ("duration=50", "settle=15", "seed=31", "sea.seed=31", "motion.position_resolution=4.9e-4")


@cache
def simulated(*keys):
    scenario = load_scenario("berkeley", [*RIG, *keys])
    return scenario, list(closed_loop(scenario))


def summary_of(folder, scenario, ticks, *, has_truth):
    folder.mkdir()
    with closing(ResultWriter(folder, scenario, has_truth=has_truth)) as writer:
        for record in ticks:
            writer.add(record if has_truth else replace(record, ground_truth=None), record.tick.time)
    return summarise(folder, scenario)


def on_a_rig(tmp_path, ticks):
    return summary_of(tmp_path / "rig", load_scenario("berkeley", RIG), ticks, has_truth=False)


def altered(ticks, channel, factor):
    def scaled(motion):
        return replace(motion, values=motion.values * np.where(np.array(motion.channels) == channel, factor, 1))

    return [replace(record, motion=scaled(record.motion)) for record in ticks]


@pytest.mark.parametrize("keys", [(), ("controller={type: passive, damping: 30}",)], ids=["mpc", "passive"])
def test_with_the_right_model_it_is_the_true_ratio(tmp_path, keys):
    scenario, ticks = simulated(*keys)
    truth, rig = summary_of(tmp_path / "truth", scenario, ticks, has_truth=True), on_a_rig(tmp_path, ticks)
    assert rig["ratio_to_best_passive"] == pytest.approx(truth["ratio_to_best_passive"], abs=0.02)
    assert rig["ratio_withheld"] is None
    assert 0 < rig["ratio_uncertainty"] < (0.06 if keys else 0.03)  # a damper shows less of the constants


def test_lost_ticks_do_not_bias_it(tmp_path):
    scenario, ticks = simulated()
    truth = summary_of(tmp_path / "truth", scenario, ticks, has_truth=True)
    rig = on_a_rig(tmp_path, [record for record in ticks if record.tick.number % 190])
    assert rig["ratio_to_best_passive"] == pytest.approx(truth["ratio_to_best_passive"], abs=0.03)


def test_with_a_wrong_model_it_is_withheld_and_the_cause_is_named(tmp_path):
    tank = read_yaml(ROOT / "config/devices/berkeley_wedge.yaml", newest_format=1)
    tank |= {"mass": 99.7, "stiffness": 1157, "coefficients": str(ROOT / "config/devices/berkeley.csv")}
    (tmp_path / "tank.yaml").write_text(to_yaml(tank))
    rig = on_a_rig(
        tmp_path, simulated(f"device={tmp_path / 'tank.yaml'}", "model=berkeley_wedge", "gauge.distance=10")[1]
    )
    assert rig["ratio_to_best_passive"] is rig["best_passive_power"] is None
    assert "stiffness is about 10% lower than the model's" in rig["ratio_withheld"]
    assert rig["ratio_withheld"] in headline(rig | {"complete": True})


def test_so_it_is_with_a_wrong_gain_on_the_voltage(tmp_path):
    rig = on_a_rig(tmp_path, altered(simulated()[1], "load_voltage_heave", 1.05))
    assert rig["ratio_to_best_passive"] is None
    assert re.search(r"the electrical power is 1\.1\d? times", rig["ratio_withheld"])


def test_and_with_too_little_to_go_on(tmp_path):
    ticks = simulated()[1]
    assert "too short" in on_a_rig(tmp_path, ticks[:200])["ratio_withheld"]
    (tmp_path / "dead").mkdir()
    half_dead = ticks[:650] + altered(ticks[650:], "position_heave", np.nan)
    assert "of the motion was measured" in on_a_rig(tmp_path / "dead", half_dead)["ratio_withheld"]


def test_what_was_measured_is_told_from_what_was_inferred(tmp_path):
    scenario, ticks = simulated()
    assert summary_of(tmp_path / "truth", scenario, ticks[:20], has_truth=True)["sources"]["gauge"] == "simulated"
    rig = on_a_rig(tmp_path, ticks[:20])
    assert (rig["sources"]["mean_electrical_power"], rig["sources"]["best_passive_power"]) == ("measured", "inferred")
    assert "The power is measured at the load" in headline(rig | {"complete": True})

    def position_only(motion):
        kept = [index for index, name in enumerate(motion.channels) if name.startswith(("position", "pto_damping"))]
        return replace(motion, channels=tuple(motion.channels[index] for index in kept), values=motion.values[:, kept])

    bare = [replace(record, motion=position_only(record.motion)) for record in ticks[:20]]
    sources = summary_of(tmp_path / "bare", scenario, bare, has_truth=False)["sources"]
    assert (sources["mean_electrical_power"], sources["pto_force_heave"]) == ("inferred", "inferred")
    assert sources["position_heave"] == "measured"
