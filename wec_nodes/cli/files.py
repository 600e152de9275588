"""The commands that hand the user files: copies of the shipped ones, and results in other formats."""

import filecmp
import shutil
from argparse import Namespace
from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import suggest
from wec_nodes.files.outputs import check_file, replacing
from wec_nodes.files.shipped import CONFIG, locate, shipped_names
from wec_nodes.files.yaml import read_yaml


def _shipped_files() -> list[Path]:
    return [path for path in CONFIG.glob("*/*") if path.suffix in (".yaml", ".csv")]


def _is_plain_copy(path: Path) -> bool:
    return any(filecmp.cmp(path, shipped, shallow=False) for shipped in _shipped_files())


def copy(arguments: Namespace) -> int:
    """`wec copy`. A device's coefficient table goes beside it, unless the same table is there already."""
    kind, name = arguments.kind, arguments.name.lower()
    if name not in shipped_names(kind):
        raise InputError(f"{arguments.name}: is no shipped {kind}; {suggest(name, shipped_names(kind))}")
    source, target = locate(kind, name), arguments.out or Path(f"{name}.yaml")
    files = {source: target}
    if kind == "device":
        table = read_yaml(source, newest_format=1)["coefficients"]
        beside = target.parent / table
        if beside == target:
            raise InputError(f"{target}: the device's table must have that name; give --out a name such as {name}.yaml")
        if not (beside.is_file() and beside.read_bytes() == source.with_name(table).read_bytes()):
            files[source.with_name(table)] = beside
    for path in files.values():
        check_file(path, overwrite=arguments.overwrite, inputs=_shipped_files(), recognise=_is_plain_copy)
    for original, path in files.items():
        with replacing(path, listed=False) as draft:
            shutil.copyfile(original, draft)
        print(path)
    return 0


def export(arguments: Namespace) -> int:
    from wec_nodes.results.export import write_mat, write_mcap
    from wec_nodes.results.finished import read_summary
    from wec_nodes.results.folder import beside_or_here, contents
    from wec_nodes.results.names import EXPORT
    from wec_nodes.results.recognising import is_export

    folder: Path = arguments.folder
    path = arguments.out or beside_or_here(folder / f"{EXPORT}.{arguments.format}")
    if folder.is_dir():  # else the next line says what is wrong
        check_file(path, overwrite=arguments.overwrite, inputs=contents(folder), recognise=is_export)
    summary = read_summary(folder)
    with replacing(path) as draft:
        {"mat": write_mat, "mcap": write_mcap}[arguments.format](folder, summary, draft)
    print(path)
    return 0
