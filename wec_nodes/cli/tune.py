"""The command that tunes a scenario's estimator."""

import sys
from argparse import Namespace
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.files.outputs import check_file, write_text
from wec_nodes.files.yaml import is_as_written, read_yaml, to_yaml
from wec_nodes.scenario.inputs import input_files
from wec_nodes.scenario.loading import load_scenario
from wec_nodes.scenario.schema import Scenario, parse_scenario
from wec_nodes.study import tuning

_MOST_SEAS = 50


def _check_destination(path: Path, scenario: Scenario, arguments: Namespace) -> None:
    def is_tuned(old: Path) -> bool:
        """Any other difference from this scenario may be the user's edit."""
        stored = parse_scenario(read_yaml(old, newest_format=1)).model_dump(exclude={"estimator"})
        return is_as_written(old) and stored == scenario.model_dump(exclude={"estimator"})

    inputs = input_files(scenario, arguments.scenario)
    check_file(path, overwrite=arguments.overwrite, inputs=inputs, recognise=is_tuned)


def tune(arguments: Namespace) -> int:
    if not 1 <= arguments.seas <= _MOST_SEAS:
        raise InputError(f"--seas {arguments.seas}: must be from 1 to {_MOST_SEAS}")
    scenario = load_scenario(arguments.scenario, arguments.set)
    path = arguments.out or Path(f"{Path(arguments.scenario).stem}-tuned.yaml")
    _check_destination(path, scenario, arguments)

    def report(number: int) -> None:
        if not arguments.quiet:
            print(f"Round {number}", file=sys.stderr)

    try:
        training, validation = tuning.record_seas(scenario, arguments.seas)
    except InputError as error:
        raise InputError(f"{arguments.scenario}: {error}") from None
    before, after = scenario.estimator, tuning.tune(training, validation, report)

    print(f"{'Excitation R2':30}{'before':>9}{'after':>9}")
    for name, recordings in (("training", training), ("validation", validation)):
        scores = (tuning.excitation_r2(settings, recordings) for settings in (before, after))
        for dof, old, new in zip(scenario.model_device.dofs, *scores, strict=True):
            print(f"{f'{name} {dof}':30}{old:9.4f}{new:9.4f}")
    for key, value in after:
        if value != getattr(before, key):
            print(f"estimator.{key}: {getattr(before, key)} -> {value}")

    _check_destination(path, scenario, arguments)  # again, since tuning takes a while
    write_text(path, to_yaml(scenario.model_copy(update={"estimator": after}).model_dump()))
    print(f"Scenario: {path.resolve()}")
    return 0
