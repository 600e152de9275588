import os
from pathlib import Path

import pytest

# rclpy sends an int in a float64 field as garbage unless it is told to check.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def reference_data():
    folder = Path(os.environ.get("WEC_REFERENCE_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not folder.is_dir():
        pytest.skip(f"no reference data at {folder}: set WEC_REFERENCE_DATA")
    return folder
