"""The commands that hand the user files: copies of the shipped ones, and results in other formats."""

import shutil
from argparse import Namespace
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import suggest
from wec_nodes.files.shipped import locate, shipped_names
from wec_nodes.files.yaml import read_yaml


def _check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: must be a file in a folder that exists")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists; choose another name, or add --overwrite")


def copy(arguments: Namespace) -> int:
    kind, name = arguments.kind, arguments.name.lower()
    if name not in shipped_names(kind):
        raise InputError(f"{arguments.name}: is no shipped {kind}; {suggest(name, shipped_names(kind))}")
    source, target = locate(kind, name), arguments.out or Path(f"{name}.yaml")
    files = {source: target}
    if kind == "device":
        table = read_yaml(source, newest_format=1)["coefficients"]
        beside = target.with_name(table)
        if not (beside.is_file() and beside.read_bytes() == source.with_name(table).read_bytes()):
            files[source.with_name(table)] = beside
    for path in files.values():
        _check_free(path, arguments.overwrite)
    for original, path in files.items():
        shutil.copyfile(original, path)
        print(path)
    return 0


def export(arguments: Namespace) -> int:
    from wec_nodes.results.export import write_mat, write_mcap
    from wec_nodes.results.finished import read_summary
    from wec_nodes.results.names import EXPORT

    summary = read_summary(arguments.folder)
    path = arguments.out or arguments.folder / f"{EXPORT}.{arguments.format}"
    _check_free(path, arguments.overwrite)
    {"mat": write_mat, "mcap": write_mcap}[arguments.format](arguments.folder, summary, path)
    print(path)
    return 0
