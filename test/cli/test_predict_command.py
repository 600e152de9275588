import numpy as np
import pytest
from prediction_support import figures, holds
from support import table

from wec_nodes.cli.main import main

GAUGE = "--column far --target-column here --distance 800 --depth inf"
METHODS = {
    "fixed_point": f"--method fixed_point {GAUGE}",
    "analytic": f"--method fixed_point --filter analytic {GAUGE}",
    "gauge_kalman": f"--method gauge_kalman {GAUGE}",
    "autoregressive": "--method autoregressive --column here",
    "regression": "--method regression --column far --column near --target-column here",
}


def write(path, values, header="time,here,far,near"):
    rows = np.column_stack([1000 + np.arange(len(values)) / 2, values])
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return path


def predict(record, options, out):
    return main(["predict", str(record), "--out", str(out), *options.split()])


@pytest.fixture(scope="module")
def waves():
    return figures.elevations(figures.SEEDS[1], 0, 800, 300, samples=3600) + np.array([12.0, -3.0, 0.5])


@pytest.fixture(scope="module")
def record(tmp_path_factory, waves):
    return write(tmp_path_factory.mktemp("record") / "waves.csv", waves)


@pytest.fixture
def _no_plots(monkeypatch):
    monkeypatch.setattr("wec_nodes.study.record_forecast_page.write_page", lambda *_: None)


def test_the_plain_command_writes_the_table_the_plots_and_the_error(tmp_path, capsys, caplog, waves):
    record, out = write(tmp_path / "cm.csv", 100 * waves), tmp_path / "new/forecast.csv"
    assert predict(record, f"{METHODS['fixed_point']} --horizon 29.8 --unit cm", out) == 0
    rows = table(out)
    assert rows.dtype.names == ("time", "forecast", "measured")
    assert np.array_equal(rows["time"], 1000 + np.arange(3600 - len(rows), 3600) / 2)
    assert rows["measured"] == pytest.approx(waves[-len(rows) :, 0])
    error = np.sqrt(np.mean((rows["forecast"] - rows["measured"]) ** 2)) / rows["measured"].std()
    assert error <= 0.09
    assert f"NRMSE: {error:.4f}\n90% band holds: " in capsys.readouterr().out
    assert "up to 60 sample(s), 30 s" in caplog.text
    assert "Error against lead" in out.with_suffix(".html").read_text()


@pytest.mark.usefixtures("_no_plots")
class TestWithoutPlots:
    @pytest.mark.parametrize("method", METHODS)
    def test_no_forecast_depends_on_what_comes_after_it_is_made(self, tmp_path, waves, method):
        """The record starts in a calm, and after sample 1400 it is cut off, or is another sea."""
        calm = waves.mean(axis=0) + 1e-3 * np.random.default_rng(0).standard_normal((300, 3))
        whole, tables = np.vstack([calm, waves[:1400]]), []
        for index, values in enumerate((whole, whole[:1400], np.vstack([whole[:1400], 9 * waves[::12]]))):
            out = tmp_path / f"{index}.csv"
            assert predict(write(tmp_path / "in.csv", values), f"{METHODS[method]} --horizon 5 --bands", out) == 0
            tables.append(table(out)[["time", "forecast", "lower", "upper"]])
        full, cut, changed = tables
        assert len(cut) > 300
        assert cut.tolist() == full[full["time"] < 1700].tolist()
        assert changed[changed["time"] < 1705].tolist() == full[full["time"] < 1705].tolist()

    @pytest.mark.parametrize("flaw", ["gaps", "uneven times"])
    def test_interpolated_samples_bring_no_future_into_a_forecast(self, tmp_path, waves, flaw):
        """Another sea begins at each sample in turn, around a gap. No forecast made before then may change."""
        times, values = np.arange(700) / 2, waves[:700, 0].copy()
        if flaw == "gaps":
            values[[300, 600, 601, 602]] = np.nan
        else:
            times[1:] += np.random.default_rng(0).uniform(-0.2, 0.2, 699)

        def forecasts(values):
            np.savetxt(tmp_path / "in.csv", np.c_[times, values], delimiter=",", header="time,here", comments="")
            options = f"{METHODS['autoregressive']} --horizon 5 --rate 2 --bands --overwrite"
            assert predict(tmp_path / "in.csv", options, tmp_path / "out.csv") == 0
            return table(tmp_path / "out.csv")

        whole = forecasts(values)
        assert len(whole) > 400
        assert np.isfinite(values[np.rint(2 * whole["time"]).astype(int)]).all()
        assert np.std(whole["forecast"] - whole["measured"]) < 0.85 * whole["measured"].std()
        for change in range(599, 607):
            changed = forecasts(np.where(np.arange(700) < change, values, 24 - values))
            before, fields = whole["time"] - 5 < times[change], ["time", "forecast", "lower", "upper"]
            assert changed[: before.sum()][fields].tolist() == whole[before][fields].tolist()

    @pytest.mark.parametrize(
        ("options", "most"),
        [
            (f"{METHODS['analytic']} --horizon 30", 0.12),
            (f"{METHODS['fixed_point']} --column near --distance 300 --horizon 30", 0.09),
            (f"{METHODS['regression']} --horizon 10", 0.2),
        ],
    )
    def test_the_other_filters_and_several_gauges(self, record, options, most):
        holds(figures.predict(record, options), most)

    def test_a_horizon_beyond_the_gauge_is_told_the_distance_it_needs(self, tmp_path, caplog, record):
        assert predict(record, f"{METHODS['fixed_point']} --horizon 10", tmp_path / "near.csv") == 0
        assert not caplog.text
        assert predict(record, f"{METHODS['fixed_point']} --horizon 120", tmp_path / "far.csv") == 0
        assert "120 s needs" in caplog.text

    def test_wavelabx(self, reference_data):
        holds(figures.wavelabx(reference_data), 0.31)

    def test_dingemans(self, reference_data):
        holds(figures.dingemans(reference_data), 0.15)

    @pytest.mark.parametrize("start", figures.WAVERIDER)
    def test_waverider(self, reference_data, start):
        holds(figures.waverider(reference_data, start), 0.47)

    @pytest.mark.slow
    @pytest.mark.parametrize("figure", [figures.swift, figures.ntnu_flume])
    def test_regression_on_measured_water_is_better_than_nothing(self, reference_data, figure):
        holds(figure(reference_data), 1)

    @pytest.mark.parametrize("name", ["out.csv", "out.html"])
    def test_neither_a_users_file_nor_the_record_is_replaced(self, tmp_path, record, name):
        (tmp_path / name).write_text("mine")
        options = f"{METHODS['autoregressive']} --horizon 2"
        assert predict(record, options, tmp_path / "out.csv") == 2
        assert predict(record, f"{options} --overwrite", tmp_path / "out.csv") == 2
        assert (tmp_path / name).read_text() == "mine"
        assert predict(record, f"{options} --overwrite", record) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method fixed_point --column far --horizon 1", "give --target-column, --distance, --depth"),
        (f"{METHODS['fixed_point']} --column near --horizon 1", "one distance for each"),
        (f"{METHODS['fixed_point']} --column near --distance -3 --horizon 1", "--distance is -3"),
        (f"{METHODS['fixed_point']} --depth nan --horizon 1", "--depth is nan"),
        (f"{METHODS['autoregressive']} --horizon 0", "--horizon is 0"),
        (f"{METHODS['autoregressive']} --horizon 1e300", "lasts 1800 s"),
        (f"{METHODS['autoregressive']} --horizon 1 --start 1790", "too few waves"),
        (f"{METHODS['autoregressive']} --horizon 1 --column far", "reads one column"),
        (f"{METHODS['autoregressive']} --horizon 1 --filter analytic", "--filter is for"),
        ("--method regression --column far --column near --horizon 1", "--target-column"),
        ("--method autoregressive --column hear --horizon 1", "hear"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(tmp_path, capsys, record, options, message):
    assert predict(record, options, tmp_path / "out.csv") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", METHODS)
def test_a_record_with_no_waves_is_refused(tmp_path, method):
    for values in (np.ones((900, 3)), np.column_stack([np.arange(900.0), np.ones((900, 2))])):
        assert predict(write(tmp_path / "in.csv", values), f"{METHODS[method]} --horizon 1", tmp_path / "out.csv") == 2
