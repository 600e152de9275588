"""The prediction benchmark as a module, so that the tests hold the very figures that it prints."""

from importlib.util import module_from_spec, spec_from_file_location

from conftest import ROOT

_spec = spec_from_file_location("prediction_benchmark", ROOT / "benchmarks/prediction.py")
figures = module_from_spec(_spec)
_spec.loader.exec_module(figures)


def holds(score, most):
    assert score.nrmse <= most
    assert 0.85 <= score.coverage <= 0.95
