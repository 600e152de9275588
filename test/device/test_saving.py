from dataclasses import replace

import numpy as np
import pytest

from wec_nodes.core.errors import InputError
from wec_nodes.device.device_file import ModelError, load_device
from wec_nodes.device.saving import save_device
from wec_nodes.estimation.constants.belief import Belief, changed


@pytest.mark.slow
@pytest.mark.parametrize(("name", "scale"), [("berkeley_wedge", 1), ("l10", 25), ("centipod", 0.5)])
def test_a_saved_device_loads_back_with_the_same_constants_and_period(tmp_path, name, scale):
    model = load_device(name, scale, ModelError(mass=1.1, stiffness=0.9, viscous_damping=0.0))
    belief = Belief.before_data(model)
    device = changed(model, belief.in_si(np.linspace(0.05, 0.3, len(belief.mean))))
    device = replace(device, position_offset=-0.01 * device.reach, gauge_distance=3.21)
    save_device(name, device, tmp_path / "new.yaml", scale, ["From a run\nin: waves"])
    saved = load_device(str(tmp_path / "new.yaml"), scale)
    for key in ("mass", "stiffness", "viscous_damping", "quadratic_drag", "position_offset", "gauge_distance"):
        np.testing.assert_allclose(getattr(saved, key), getattr(device, key), rtol=1e-5, atol=1e-9, err_msg=key)
    for key in ("friction", "gain", "delay", "max_damping", "stroke"):
        np.testing.assert_allclose(getattr(saved.ptos, key), getattr(device.ptos, key), rtol=1e-5, err_msg=key)
    assert saved.period == load_device(name, scale).period
    assert (tmp_path / "new.yaml").read_text().startswith("# From a run\n# in: waves\n")


def test_only_the_comments_of_changed_lines_go(tmp_path):
    model = load_device("berkeley_wedge")
    save_device("berkeley_wedge", replace(model, mass=model.mass + 5), tmp_path / "new.yaml")
    text = (tmp_path / "new.yaml").read_text()
    assert "mass: 95.63\n" in text
    assert "# with radiation, the measured" in text
    assert "gain" not in text


def test_a_device_that_would_not_load_is_not_written(tmp_path):
    model = load_device("sphere")
    with pytest.raises(InputError, match=r"new\.yaml: stiffness.*nothing was written"):
        save_device("sphere", replace(model, stiffness=-model.stiffness, stated_period=4.0), tmp_path / "new.yaml")
    assert not list(tmp_path.iterdir())
