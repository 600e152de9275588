import shutil

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from wec_nodes.bags.types import known_types
from wec_nodes.bags.writer import BagTopic, BagWriter
from wec_nodes.core.errors import InputError
from wec_nodes.device.berkeley_generator import Generator
from wec_nodes.device.device_file import load_device
from wec_nodes.files.shipped import CONFIG
from wec_nodes.identify import updating
from wec_nodes.identify.bench_table import read_runs
from wec_nodes.identify.decay import fit_decay
from wec_nodes.identify.uncertainty import Measured
from wec_nodes.simulator.body import Body
from wec_nodes.waves.records import Record

RATE = 100.0
STIFFNESS, INERTIA = 1285.6, 103.6


@pytest.fixture
def device(tmp_path):
    shutil.copy(CONFIG / "devices/berkeley.csv", tmp_path)
    return shutil.copy(CONFIG / "devices/berkeley_wedge.yaml", tmp_path / "mine.yaml")


def noise(size, shape, seed=0):
    return size * np.random.default_rng(seed).standard_normal(shape)


def save(path, columns):
    table = np.column_stack(list(columns.values()))
    table = np.column_stack([np.arange(len(table)) / RATE, table])
    np.savetxt(path, table, "%.7g", ",", header=",".join(["time", *columns]), comments="")
    return path


def ringing(ratio, cycles, period=1.8):
    """From rest at 1; `period` is the damped one."""
    phase, slope = 2 * np.pi * np.arange(cycles * period * RATE) / RATE / period, ratio / np.sqrt(1 - ratio**2)
    return np.exp(-slope * phase) * (np.cos(phase) + slope * np.sin(phase))


def handled(decay, hold=3.0, overshoot=1.0):
    """Two seconds at rest, a push of one, and a hold."""
    push = np.interp(np.arange((3 + hold) * RATE) / RATE, [2, 2.7, 3], [0, overshoot, 1])
    return np.concatenate([decay[0] * push, decay])


def findings(values):
    return fit_decay(Record(RATE, values[:, None], (), ("m",)), "test").findings()


def write_bag(folder, channels, duty=None, per_tick=5, scenario=None):
    store, values = known_types(), np.column_stack(list(channels.values()))
    kinds = {"/tank/motion": "wec_nodes/msg/SampleBlock", "/tank/actuation": "wec_nodes/msg/Actuation"}
    kinds |= {"/tank/configuration": "wec_nodes/msg/Configuration"} if scenario else {}
    writer = BagWriter(folder, [BagTopic(name, kind, False, 10) for name, kind in kinds.items()])
    if kind := kinds.get("/tank/configuration"):
        message = store.types[kind](["scenario.yaml"], [scenario])
        writer.write("/tank/configuration", 0, bytes(store.serialize_cdr(message, kind)))
    for tick in range(1, len(values) // per_tick):
        stamp, end = round(tick * per_tick / RATE * 1e9), tick * per_tick + 1
        time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
        head = (store.types["std_msgs/msg/Header"](time, ""), 0, tick)
        fields = {"/tank/motion": (1 / RATE, 0.0, list(channels), values[end - per_tick : end].ravel(), [])}
        if duty is not None:
            fields["/tank/actuation"] = (duty[end : end + 1], np.zeros(1), np.zeros(1), [])
        for name, rest in fields.items():
            writer.write(name, stamp, bytes(store.serialize_cdr(store.types[kinds[name]](*head, *rest), kinds[name])))
    writer.close()
    return folder


@pytest.mark.parametrize(
    ("ratio", "cycles", "hold", "overshoot", "spread"),
    [
        (0.02, 15, 3, 1, 0.03),
        (0.005, 25, 0, 1, 0.02),
        (0.06, 1.5, 20, 1, 0.01),
        (0.1, 60, 3, 1.3, 0.02),
        (0.35, 4, 3, 1, 0.01),
        (0.6, 3, 3, 1, 0.003),
    ],
)
def test_decay_of_a_closed_form(ratio, cycles, hold, overshoot, spread):
    clean = -0.05 * handled(ringing(ratio, cycles), hold, overshoot)
    found = findings(0.4 + clean + noise(0.05 * spread, len(clean)))
    assert found["period"].value == pytest.approx(1.8, rel=0.01)
    assert found["damping_ratio"].value == pytest.approx(ratio, rel=0.05)
    assert found["offset"].value == pytest.approx(0.4, abs=5e-4)
    assert found["release_time"].value == pytest.approx(3 + hold, abs=0.05)
    assert found["quadratic_damping_per_inertia"].value == 0


def test_the_uncertainty_is_the_scatter_between_repeats():
    clean = ringing(0.08, 3)
    repeats = [findings(clean + noise(0.02, len(clean), seed)) for seed in range(16)]
    for key, truth in (("period", 1.8), ("damping_ratio", 0.08)):
        errors = [(found[key].value - truth) / found[key].uncertainty for found in repeats]
        assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.5


def test_a_second_release_is_left_out():
    clean = np.concatenate([handled(ringing(0.04, 9)), handled(0.8 * ringing(0.04, 9))])
    found = findings(clean + noise(0.01, len(clean)))
    assert found["damping_ratio"].value == pytest.approx(0.04, rel=0.05)


def test_added_mass_and_both_dampings_of_an_integrated_decay(identify, tmp_path):
    def slope(_, state):
        return state[1], -(STIFFNESS * state[0] + (14.5 + 60 * abs(state[1])) * state[1]) / INERTIA

    time = np.arange(25 * RATE) / RATE
    clean = handled(solve_ivp(slope, (0, 25), (-0.1, 0), t_eval=time, rtol=1e-8, atol=1e-10).y[0])
    path = save(tmp_path / "decay.csv", {"heave [mm]": 1000 * (clean + 0.02 + noise(5e-4, len(clean)))})
    found = identify("decay", path, "--column", "heave", "--stiffness", STIFFNESS, "--mass", 90)
    assert found["natural_period"] == pytest.approx(2 * np.pi * np.sqrt(INERTIA / STIFFNESS), rel=0.01)
    for key, truth in (("added_mass", 13.6), ("linear_damping", 14.5), ("quadratic_damping", 60)):
        assert found[key] == pytest.approx(truth, rel=0.05)
    assert list(tmp_path.iterdir()) == [path]


def test_a_bag_of_the_plant_restores_a_spoilt_device(identify, device, tmp_path):
    body = Body(load_device("berkeley_wedge"), 1 / RATE)
    body.set_damping(np.array([8.84]))
    body.state = -0.08 * body.dynamics.pto_position[0]
    clean = handled(body.advance(np.zeros((1500, 1))) @ body.dynamics.pto_position[0])
    channels = {"position_heave": clean + noise(3e-4, len(clean)), "pto_damping_heave": np.full(len(clean), 8.84)}
    device.write_text(device.read_text().replace("mass: 90.63", "mass: 80.0").replace("g: 9.04", "g: 30.0"))
    page = tmp_path / "plots/decay.html"
    bag = write_bag(tmp_path / "bag", channels)
    found = identify("decay", bag, "--column", "position_heave", "--device", device, "--update", "--out", page)
    assert found["period"] == pytest.approx(2 * np.pi / 3.523, rel=0.01)
    assert found["linear_damping"] == pytest.approx(14.5 + 8.84, rel=0.05)
    updated = load_device(str(device))
    assert updated.mass[0, 0] == pytest.approx(90.63, rel=0.005)
    assert updated.viscous_damping[0, 0] == pytest.approx(9.04, rel=0.05)
    assert "# eq. 6.1" in device.read_text()
    assert load_device(found["backup"]).mass[0, 0] == 80
    assert "Plot: The record and the fit" in page.read_text()


@pytest.mark.parametrize("told_by", ["flag", "bag", "results"])
def test_a_decay_of_a_scale_model_goes_into_the_file_at_full_size(identify, device, tmp_path, told_by):
    body = Body(load_device("berkeley_wedge", 4), 1 / RATE)
    body.set_damping(np.array([0.3]))
    body.state = -0.02 * body.dynamics.pto_position[0]
    channels = {"position_heave": handled(body.advance(np.zeros((800, 1))) @ body.dynamics.pto_position[0])}
    channels["position_heave"] += noise(2e-5, len(channels["position_heave"]))
    device.write_text(device.read_text().replace("mass: 90.63", "mass: 80.0").replace("g: 9.04", "g: 30.0"))
    if told_by == "bag":
        test = [write_bag(tmp_path / "bag", channels, scenario="froude_scale: 4.0")]
    elif told_by == "results":
        (tmp_path / "scenario.yaml").write_text("froude_scale: 4.0")
        test = [save(tmp_path / "timeseries.csv", channels)]
    else:
        test = [save(tmp_path / "decay.csv", channels), "--froude-scale", 4]
    found = identify("decay", *test, "--column", "position_heave", "--pto-damping", 0.3, "--device", device, "--update")
    assert found["matching_mass"] == pytest.approx(90.63 / 64, rel=0.005)
    updated = load_device(str(device))
    assert updated.mass[0, 0] == pytest.approx(90.63, rel=0.005)
    assert updated.viscous_damping[0, 0] == pytest.approx(9.04, rel=0.05)


@pytest.mark.parametrize("motion", ["heave", "pitch"])
def test_an_updated_device_has_what_was_found_when_it_is_shrunk_again(tmp_path, motion):
    table = (CONFIG / "devices/berkeley.csv").read_text()
    (tmp_path / "table.csv").write_text(table.replace("heave", motion))
    path = tmp_path / "device.yaml"
    path.write_text(
        f"depth: 1.5\ndofs: [{motion}]\ncoefficients: table.csv\nmass: 90\nstiffness: 1285\nmooring_damping: 3\n"
        f"ptos: [{{name: a, dofs: {{{motion}: 1}}, stroke: 0.2, max_damping: 150}}]\n"
    )

    def found(**values):
        return {key: Measured(value) for key, value in values.items()}

    decay = found(matching_mass=1.5, viscous_damping=0.4, quadratic_damping=0.7, equivalent_damping=1)
    bench = found(min_damping=0.2, max_damping=5, copper_loss=0.1, load_resistance=2)
    changes = updating.decay_changes(path, 0, decay, 4) | updating.bench_changes(path, 0, bench, 4)
    updating.update_device(path, changes | updating.duty_changes(path, 0, found(scale=0.05, exponent=8, offset=0.1), 4))
    model = load_device(str(path), 4)
    values = [model.mass[0, 0], model.viscous_damping[0, 0], model.quadratic_drag[0], *model.ptos.relay_curves[0]]
    values += [getattr(model.ptos, key)[0] for key in bench]
    assert values == pytest.approx([1.5, 0.4, 0.7, 0.05, 8, 0.1, 0.2, 5, 0.1, 2], rel=1e-5)


def test_the_bench_and_the_relay_of_a_scale_model(identify, refusal, device, tmp_path):
    duty = np.repeat(LEVELS, 500).astype(float)
    damping = 0.05 * np.exp(8.1 * duty) + 5
    position, force, _ = stroked(damping)
    channels = {"position_heave": position, "pto_force_heave": force, "pto_damping_heave": damping}
    bags = [write_bag(tmp_path / f"bag{n}", channels, duty, scenario=f"froude_scale: {n}") for n in (4, 9)]
    assert "tests of one model" in refusal("duty", *bags, "--device", device, "--update")
    assert "--froude-scale is 0" in refusal("duty", bags[0], "--device", device, "--froude-scale", 0)
    identify("duty", bags[0], "--device", device, "--update")
    assert load_device(str(device)).ptos.relay_curves[0] == pytest.approx((32 * 0.05, 8.1, 32 * 5), rel=0.05)
    found = identify("bench", "--device", device, "--froude-scale", 4, "--gap", 0.00635, "--update")
    assert found["body_damping"] == pytest.approx(14.5 / 32, rel=0.02)
    assert load_device(str(device)).ptos.min_damping[0] == pytest.approx(32 * 8.84, rel=0.001)


def test_the_oes_sphere(identify, reference_data):
    path = reference_data / "oes_sphere/sphere_decay_ref_data.txt"
    time, *codes = np.loadtxt(path, skiprows=1).T
    crossings = [time[np.flatnonzero(np.diff(code > 0))] for code in codes]
    median = np.median([(times[6] - times[0]) / 3 for times in crossings])
    for column in ("ProteusDS", "InWave (Lin)", "Marin", "NREL (CFD)", "WavEC", "6"):
        assert identify("decay", path, "--column", column)["period"] == pytest.approx(median, rel=0.02)


def sea(seed):
    omega, random = np.linspace(2.5, 5, 80), np.random.default_rng(seed)
    return np.cos(np.outer(np.arange(6000) / RATE, omega) + random.uniform(0, 7, 80)) @ np.hanning(80)


@pytest.mark.parametrize(
    "values",
    [
        np.ones(500),
        np.arange(5.0),
        np.arange(500.0),
        noise(1, 2000),
        noise(1, 2000).cumsum(),
        ringing(0, 10) + noise(0.01, 1800),
        ringing(0.03, 10)[::-1],
        handled(np.exp(-np.arange(600) / 50)) + noise(0.005, 1200),
        np.repeat([1.0, 0.0], 300) + noise(0.005, 600),
        sea(0),
        sea(1),
    ],
)
def test_a_record_with_no_decay_is_refused(values):
    with pytest.raises(InputError, match="shows no free decay"):
        findings(values)


def test_files_are_not_replaced_unasked(refusal, tmp_path):
    words = ("decay", save(tmp_path / "decay.csv", {"z": ringing(0.05, 5)}), "--column", "z")
    (tmp_path / "old.html").write_text("kept")
    assert "--overwrite" in refusal(*words, "--out", tmp_path / "old.html")
    assert "copy it" in refusal(*words, "--device", "berkeley_wedge", "--update")
    assert "--device" in refusal(*words, "--update")
    assert "--stiffness" in refusal(*words, "--mass", 3)


def thesis(load, gap):
    """Eqs. 3.4-3.9 as printed, with the gap in cm."""
    friction = 4.74 + 0.65 / (gap / 1.52) ** 2.11
    if np.isinf(load):
        return friction, 0.0
    damping = (47.02 + 27747.03 / (load + 5.19) ** 1.69) * np.exp(-(-0.0005 * load**2 - 0.02 * load + 3.18) * gap)
    peak = 15.05 * np.exp(-0.82 * gap)
    return damping + friction, 1.03 * np.exp(-0.65 * gap) * peak**3.5 * 8**4 * load**0.5 / (load + 7 * peak) ** 4


def test_the_generator_is_the_printed_one():
    for load, gap in ((2, 0.635), (9, 1.11), (17, 1.429)):
        found = Generator().damping(load, gap / 100), Generator().efficiency(load, gap / 100)
        assert found == pytest.approx(thesis(load, gap))
    assert Generator().damping(np.inf, 0.00635) == pytest.approx(8.84, abs=0.005)


def test_best_points_of_the_published_fits(identify):
    flat, wedge = (identify("bench", "--device", name) for name in ("berkeley_flat", "berkeley_wedge"))
    assert (flat["load"], flat["gap"]) == pytest.approx((11, 0.00635), rel=0.05)
    # Son's (9 ohm, 1.11 cm) is not the peak of Son's own fits, but lies on the same flat ridge.
    assert (wedge["load"], wedge["gap"]) == pytest.approx((10, 0.0092), rel=0.02)

    def product(load):
        damping, efficiency = thesis(load, 1.11)
        return 4 * damping * 14.5 / (damping + 14.5) ** 2 * efficiency

    assert product(9) > 0.95 * wedge["overall_efficiency"]
    at_gap = identify("bench", "--device", "berkeley_wedge", "--gap", 0.0111)
    assert at_gap["load"] == pytest.approx(max(np.arange(2, 17, 0.02), key=product), rel=0.01)


def stroked(damping, seed=0):
    """A crank's motion, and a load cell that also feels inertia and cogging. `damping` is one for each sample."""
    phase = 3.5 * np.arange(len(damping)) / RATE + seed
    position = 0.05 * np.sin(phase) + 0.002 * np.sin(2 * phase)
    velocity = np.gradient(position, 1 / RATE)
    force = damping * velocity + 4 * np.gradient(velocity, 1 / RATE) + 0.3 * np.sin(300 * position) + 2
    return position + noise(3e-4, len(phase), seed), force + noise(0.2, len(phase), seed + 1000), velocity


def write_bench(folder, gaps=(0.635, 0.889, 1.111, 1.429), ohms=1, strength=1):
    rows = ["file,load [ohm],gap [cm]"]
    for gap in gaps:
        for load in (2, 4, 7, 11, 17, np.inf):
            damping, efficiency = thesis(load, gap) * (1 + noise(0.01, 2, len(rows))) * [strength, 1]
            position, force, velocity = stroked(np.full(700, damping), len(rows))
            voltage = velocity * np.sqrt(efficiency * damping * min(load, 99) * ohms) + noise(0.005, 700)
            path = save(folder / f"run {len(rows)}.csv", {"position": position, "force": force, "voltage": voltage})
            rows.append(f"{path.name},{load * ohms:g},{gap}".replace("inf", "open"))
    (folder / "runs.csv").write_text("\n".join(rows))
    return folder / "runs.csv"


def test_bench_records_give_the_best_points(identify, device, tmp_path):
    table = write_bench(tmp_path)
    flat = identify("bench", table, "--device", "berkeley_flat", "--out", tmp_path / "bench.html")
    assert (flat["load"], flat["gap"]) == pytest.approx((11, 0.00635), rel=0.1)
    for run in flat["runs"]:
        truth = thesis(run["load"] or np.inf, 100 * run["gap"])
        assert (run["damping"], run["efficiency"] or 0) == pytest.approx(truth, rel=0.05)
    wedge = identify("bench", table, "--device", device, "--update")
    assert (wedge["load"], wedge["gap"]) == pytest.approx((10, 0.0092), rel=0.05)
    assert abs(wedge["load"] - 10) < 3 * wedge["load_uncertainty"] < 1.5
    ptos, gap = load_device(str(device)).ptos, 100 * wedge["gap"]
    assert ptos.min_damping[0] == pytest.approx(thesis(np.inf, gap)[0], rel=0.05)
    assert ptos.max_damping[0] == pytest.approx(thesis(2, gap)[0], rel=0.05)
    damping, efficiency = thesis(7, gap)
    assert ptos.yield_of(np.array([damping]))[0] / damping == pytest.approx(efficiency, abs=0.05)


def test_another_generator_with_one_gap(identify, tmp_path):
    found = identify("bench", write_bench(tmp_path, [0.635], ohms=30, strength=20), "--body-damping", 20 * 44.4)
    assert (found["load"], found["gap"]) == pytest.approx((30 * 10.65, 0.00635), rel=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffBench, day 2\r\n\r\nGap (mm);File;Load (\u03a9);note\r\n6,35;a.csv;2,5;warm\r\n6,35;a.csv;Open;\r\n",
        "file  load [ohm]  gap [cm]\na.csv 2.5 0.635\n# again\na.csv inf 0.635",
        "file,load,gap\n,ohm,mm\na.csv,2.5,6.35\na.csv,open,6.35",
        "file\tload_ohm\tgap\na.csv\t2.5\t0.00635\na.csv\topen\t0.00635\n",
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    (tmp_path / "a.csv").touch()
    (tmp_path / "runs.txt").write_bytes(text.encode())
    assert [run[1:] for run in read_runs(tmp_path / "runs.txt")] == [
        pytest.approx((load, 0.00635)) for load in (2.5, np.inf)
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a.csv,2,6", "no row names"),
        ("file,load,gap\na.csv,2,0.635", "add [mm] or [cm]"),
        ("file,load,gap [mm]\na.csv,2,6,35", "row 2 has 4"),
        ("file,load,gap [mm]\na.csv,-2,6", "row 2, column 'load'"),
        ("file,load,gap [mm]\nb.csv,2,6", "row 2: there is no file 'b.csv'"),
    ],
)
def test_bad_tables(refusal, tmp_path, text, words):
    (tmp_path / "a.csv").touch()
    (tmp_path / "runs.csv").write_text(text)
    assert words in refusal("bench", tmp_path / "runs.csv")


LEVELS = [0, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1]


def test_the_relay_from_a_record(identify, device, tmp_path):
    duty = np.repeat(LEVELS, 600)
    position, force, _ = stroked(0.2 * np.exp(6.5 * duty) + 7)
    path = save(tmp_path / "steps.csv", {"position": position, "force": force, "duty [%]": 100 * duty})
    found = identify("duty", path, "--device", device, "--update", "--out", tmp_path / "duty.html")
    assert load_device(str(device)).ptos.relay_curves[0] == pytest.approx((0.2, 6.5, 7), rel=0.05)
    assert not {"floor", "ceiling"} & set(found)


def test_the_relay_from_a_bag_with_a_floor_and_a_ceiling(identify, tmp_path):
    duty = np.repeat(LEVELS, 500).astype(float)
    damping = np.clip(0.05 * np.exp(8.1 * duty) + 5, 8.84, 150)
    position, force, _ = stroked(np.roll(damping, 3))
    channels = {"position_heave": position, "pto_force_heave": -force, "pto_damping_heave": damping}
    found = identify("duty", write_bag(tmp_path / "bag", channels, duty))
    for key, truth in {"scale": 0.05, "exponent": 8.1, "offset": 5, "floor": 8.84, "ceiling": 150}.items():
        assert found[key] == pytest.approx(truth, rel=0.05)
        assert abs(found[key] - truth) < 3 * found[f"{key}_uncertainty"]


@pytest.mark.parametrize(
    ("levels", "slope", "words"),
    [([0, 1], 20, "2 level(s)"), ([0, 30, 60, 90], 1, "duty [%]"), ([0, 0.3, 0.6, 1], -20, "does not rise")],
)
def test_bad_steps(refusal, tmp_path, levels, slope, words):
    duty = np.repeat(levels, 400)
    position, force, _ = stroked(30.0 + slope * duty)
    assert words in refusal("duty", save(tmp_path / "steps.csv", {"position": position, "force": force, "duty": duty}))


@pytest.mark.parametrize("drop", ["01D", "05D"])
def test_the_period_of_kramer_s_measured_sphere(identify, reference_data, drop):
    """From half its diameter the sphere starts clear of the water, and its first swing is 8% slower."""
    found = identify("decay", reference_data / f"kramer_sphere/{drop}_mean_every20th.csv", "--column", "heave")
    assert found["period"] == pytest.approx(0.7561, rel=0.02)
    assert ("mean_period" in found) == (drop == "05D")


def test_a_stiffness_that_softens_does_not_spoil_the_inertia(identify, tmp_path):
    def rates(_, state):
        return [state[1], (-STIFFNESS * state[0] * (1 - state[0] ** 2 / (3 * 0.15**2)) - 50 * state[1]) / INERTIA]

    times = np.arange(600) / RATE
    position = solve_ivp(rates, times[[0, -1]], [0.15, 0], t_eval=times, rtol=1e-8).y[0] + noise(5e-4, 600)
    found = identify("decay", save(tmp_path / "a.csv", {"z": position}), "--column", "z", "--stiffness", STIFFNESS)
    assert [found["inertia"], found["linear_damping"]] == pytest.approx([INERTIA, 50], rel=0.01)
    assert found["mean_period"] > 1.04 * found["period"]


@pytest.mark.parametrize("name", ["sphere", "korde_buoy"])
def test_the_memory_of_radiation_does_not_pass_for_a_changing_stiffness(name):
    device = load_device(name)
    body = Body(device, device.period / 50)
    body.set_damping(np.zeros(1))
    body.state = 0.1 * body.dynamics.pto_position[0]
    position = body.advance(np.zeros((400, 1))) @ body.dynamics.pto_position.T
    for cycles in (2.3, 3, 8):
        assert not fit_decay(Record(50 / device.period, position, (), ("m",)), name, cycles).is_bent
