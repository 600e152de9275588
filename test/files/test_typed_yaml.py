import shutil

import pytest
from conftest import ROOT

from wec_nodes.bags.metadata import from_yaml
from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import validate
from wec_nodes.device.device_file import DeviceSettings, load_device
from wec_nodes.files.yaml import parse_yaml, read_yaml
from wec_nodes.rig.rig_file import read_rig
from wec_nodes.scenario.loading import load_scenario

CLEAN = """device: berkeley_wedge  # the float
duration: 100
sea:
  type: jonswap
  hs: 0.05
  tp: 2.2
controller: {type: passive, damping: 50}
rig: {type: sim, armed: false}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_text(text, encoding=encoding)
        return load_scenario(str(tmp_path / "mine.yaml"), overrides)

    return load


TYPED = {
    "capitals": CLEAN.upper(),
    "title case": CLEAN.title(),
    "exponents": CLEAN.replace("100", "1e2").replace("0.05", "5E\u22122"),
    "no": CLEAN.replace("false", "No"),
    "non-breaking spaces": CLEAN.replace(" ", "\u00a0"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    "quotes": CLEAN.replace("jonswap", "\u201cjonswap\u201d").replace("passive", "\u2018passive\u2019"),
}


@pytest.mark.parametrize("form", TYPED)
def test_typed_scenarios_give_the_clean_one(load, form):
    assert load(TYPED[form]) == load(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(load, encoding):
    assert load(TYPED["quotes"], encoding=encoding) == load(CLEAN)


def test_overrides_and_shipped_names_in_any_case(load):
    changed = load(CLEAN.upper(), "Sea.Type=Regular", "sea.Amplitude=0.02", "SEA.period=2", "controller.damping=60")
    assert changed == load(CLEAN, "sea={type: regular, amplitude: 0.02, period: 2}", "controller.damping=60")
    assert load_scenario("Berkeley", ["sea.Hs=0.05"]).sea.hs == 0.05


def test_paths_and_columns_stay_as_they_are(load, tmp_path):
    name = "Ann\u2019s Run \u2013 2\u00a0m.csv"
    (tmp_path / name).write_text("time,Eta,eta\n" + "".join(f"{n / 10},0.01,0\n" for n in range(101)))
    sea = load(f"Device: berkeley_wedge\nSea: {{Type: Record, File: \u201c{name}\u201d, Column: Eta}}").sea
    assert (sea.file, sea.column) == (str(tmp_path / name), "Eta")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a: [\u22121.5, \u20132, 1e\u22123]", [-1.5, -2, 1e-3]),
        ("a:\n\u2013 1\n\u2013 2", [1, 2]),
        ("a:\n\t- b: 1\n\t  c: 2", [{"b": 1, "c": 2}]),
        ("a:\n\t-\tb: 1\n\t\tc: 2", [{"b": 1, "c": 2}]),
        ("a: \u201eC:\\new\\tank.csv\u201c", "C:\\new\\tank.csv"),
        ("a: 'x:\u00a0\u201cy\u201d, 1,5'", "x:\u00a0\u201cy\u201d, 1,5"),
        ("a: run\u00a0\u20135\u00a0m.csv", "run\u00a0\u20135\u00a0m.csv"),
        ("a: [[1,0,0], [0.5,1.5], [1, 5]]  # [1,5]", [[1, 0, 0], [0.5, 1.5], [1, 5]]),
        ("a: {b: 1,c: 2}", {"b": 1, "c": 2}),
    ],
)
def test_punctuation(text, value):
    assert parse_yaml(text, "mine.yaml") == {"a": value}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("damping: 50", "damping: 50,5", "line 7: 50,5 may have a decimal comma"),
        ("damping: 50", "damping: [50,5]", "line 7: 50,5 may have a decimal comma"),
        ("damping: 50", "damping: 1,200.5", "thousands mark"),
        ("0.05", "0,05", "sea.hs: .*decimal comma"),
        ("damping: 50", "damping:50", "a colon and then a space"),
        ("  tp", "  Hs: 1\n  tp", "sea: 'hs' and 'Hs' are the same key"),
        ("  tp", "  TYPE: still\n  tp", "sea: 'type' and 'TYPE' are the same key"),
        ("rig:", "Duration: 5\nrig:", "'duration' and 'Duration' are the same key"),
        ("  hs: 0.05\n  tp: 2.2", "  hs:\n\ttp: 2.2", "width of a tab.*line 6"),
    ],
)
def test_what_is_ambiguous_is_named(load, old, new, message):
    with pytest.raises(InputError, match=rf"mine\.yaml: .*{message}"):
        load(CLEAN.replace(old, new))


def test_devices_and_rigs(tmp_path):
    device, rig = ROOT / "config/devices/berkeley_wedge.yaml", ROOT / "config/rigs/berkeley.yaml"
    typed = shutil.copy(device, tmp_path / "typed.yaml")
    typed.write_text(device.read_text().replace("mass:", "Mass:").replace("stroke:", "STROKE:").replace("  ", "\t"))
    assert validate(DeviceSettings, read_yaml(typed, 1)) == validate(DeviceSettings, read_yaml(device, 1))
    text = rig.read_text().replace("driver: board, port", "Driver: Board, Port").replace("-0", "\u22120")
    typed.write_text(text.replace("instruments", "Instruments").replace("gain", "Gain"), encoding="utf-16")
    wedge = load_device("Berkeley_Wedge")
    assert read_rig(typed, wedge, "mine") == read_rig(rig, wedge, "mine")


def nested(first, each):
    return f"a0: &a0 {first}\n" + "".join(f"a{n + 1}: &a{n + 1} {each(f'*a{n}')}\n" for n in range(12))


@pytest.mark.parametrize(
    "text",
    [
        nested("[1, 1]", lambda alias: f"[{', '.join([alias] * 9)}]"),
        nested("{x: 1}", lambda alias: f"{{<<: [{', '.join([alias] * 9)}]}}"),
        f"a: &a {'x' * 100_000}\nb: [{', '.join(['*a'] * 1000)}]\n",
        "sea: &sea {systems: [*sea]}\n",
    ],
    ids=["lists", "merges", "long text", "itself"],
)
def test_aliases_that_stand_for_too_much_are_refused(load, text):
    with pytest.raises(InputError, match=r"mine\.yaml: its aliases"):
        load(text)


def test_ordinary_aliases_work(load):
    scenario = load(CLEAN + "gauge: &late {latency: 0.01}\nmotion: {<<: *late, position_noise: 0}\n")
    assert scenario.gauge.latency == scenario.motion.latency == 0.01


@pytest.mark.parametrize("written", ['"1"', "'1'", "1.0"])
def test_a_format_may_be_quoted(load, written):
    assert load(f"format: {written}\n{CLEAN}") == load(CLEAN)
    with pytest.raises(InputError, match="format: 7 is newer"):
        load(f"format: {written.replace('1', '7')}\n{CLEAN}")


def test_a_wrong_name_is_explained_in_words():
    values = read_yaml(ROOT / "config/devices/sphere.yaml", newest_format=1)
    values["ptos"][0]["name"] = "main pto"
    with pytest.raises(InputError, match=r"ptos\.0\.name: must start with a letter, and hold only the letters a to z"):
        validate(DeviceSettings, values)


def test_a_bags_description_is_bounded_too():
    assert from_yaml(nested("{x: 1}", lambda alias: f"{{<<: [{', '.join([alias] * 9)}]}}")) is None
    assert from_yaml("a: &a [1,5]\nb: *a") == {"a": [1, 5], "b": [1, 5]}
