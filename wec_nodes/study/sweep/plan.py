"""A sweep as it was asked for: what each case is, and what tells it from another sweep."""

import copy
import logging
import random
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import SettingError
from wec_nodes.files.shipped import locate
from wec_nodes.files.yaml import read_yaml, to_yaml
from wec_nodes.scenario.inputs import device_files
from wec_nodes.scenario.loading import anchor_paths, apply_overrides, scenario_from
from wec_nodes.study.sweep.case import Job
from wec_nodes.study.sweep.grid import Grid
from wec_nodes.study.sweep.inputs import fingerprints

_MOST_TRIED = 500


class Plan:
    """The scenario `source` with its `overrides`, changed in each case as the `grid` says."""

    def __init__(self, source: str, overrides: Sequence[str], grid: Grid, imposed: Sequence[str]) -> None:
        """`imposed` are the overrides that have the last word."""
        self.source, self.overrides, self.grid, self._imposed = source, list(overrides), grid, list(imposed)
        for axis in grid.axes:
            for key in map(_key_of, imposed):
                if f"{axis.name}.".startswith(f"{key}."):
                    raise InputError(f"--over {axis.key}: has no effect in one process; sweep another key")
        path = locate("scenario", source)
        self._base = read_yaml(path, newest_format=1)
        anchor_paths(self._base, path.parent)
        # A path comes from a single value, so changing one key at a time meets every file.
        self._files: dict[str, str] = {}
        for case in {0, *(case for axis in grid.axes if not axis.is_numeric for case in grid.offsets([axis]))}:
            with suppress(InputError):
                self._files |= fingerprints(self._values(case))

    def _values(self, case: int) -> dict[str, Any]:
        swept = sorted(self.grid.overrides(case), key=lambda override: _key_of(override).count("."))
        # A swept section would wipe out the keys that --set puts within it.
        sections = tuple(f"{axis.name}." for axis in self.grid.axes)
        within = [override for override in self.overrides if _key_of(override).startswith(sections)]
        before = [override for override in self.overrides if override not in within]
        values = copy.deepcopy(self._base)
        try:
            apply_overrides(values, [*before, *swept, *within, *self._imposed])
        except SettingError as error:
            raise InputError(f"{self.source}: {error}") from None
        anchor_paths(values, Path())  # here, since a cluster's workers have another working folder
        return values

    def job(self, case: int) -> Job:
        return Job(self.source, self._values(case), self._files)

    def check(self) -> None:
        """Refuse a sweep in which no case can run. Of a large one, a sample stands for all."""
        count, errors = len(self.grid), []
        logging.disable(logging.WARNING)  # the cases will give their own notes
        try:
            for case in (0, *random.Random(0).sample(range(1, count), min(count - 1, _MOST_TRIED))):
                try:
                    scenario_from(self._values(case), [], self.source)
                except InputError as error:
                    errors.append(str(error))
                except Exception:
                    return  # not bad input, so it is that case's own failure
                else:
                    return
        finally:
            logging.disable(logging.NOTSET)
        raise InputError(max(errors, key=errors.count))

    @property
    def inputs(self) -> list[Path]:
        """The scenario's file, and the devices, tables and seas of all the cases."""
        named = (file for name in self._files for file in (Path(name), *device_files(name)))
        return [locate("scenario", self.source), *filter(Path.is_file, named)]

    @property
    def identity(self) -> dict[str, Any]:
        """What must be the same for a command to resume the sweep; it is stored in the folder's manifest."""
        return {
            "scenario": to_yaml(self._base),
            "set": self.overrides,
            "over": [{"key": axis.key, "values": list(axis.texts)} for axis in self.grid.axes],
            "files": dict(sorted(self._files.items())),
        }


def _key_of(override: str) -> str:
    return override.partition("=")[0].strip().lower()
