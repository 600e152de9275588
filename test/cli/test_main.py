import tomllib

import pytest
from conftest import ROOT

from wec_nodes.cli.main import main


def test_the_version_is_that_of_the_package(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert capsys.readouterr().out == f"wec_nodes {version}\n"
