"""Finds the devices and scenarios that come with the package."""

from pathlib import Path

from wec_nodes.core.errors import InputError
from wec_nodes.core.settings import respell, suggest

_PACKAGE = Path(__file__).resolve().parents[1]
CONFIG = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
MESSAGES = CONFIG / "msg" if (CONFIG / "msg").is_dir() else _PACKAGE.parent / "msg"


def shipped_names(kind: str) -> list[str]:
    return sorted(path.stem for path in (CONFIG / f"{kind}s").glob("*.yaml"))


def shipped_name(kind: str, name_or_path: str, base: Path = Path()) -> str | None:
    """The shipped name that is meant, if any. One in another letter case yields to a file that has that name."""
    names = shipped_names(kind)
    name: str = respell(name_or_path, names)
    return name if name in names and (name == name_or_path or not (base / name_or_path).is_file()) else None


def locate(kind: str, name_or_path: str, base: Path = Path()) -> Path:
    """The file of a `device` or `scenario`: a shipped one by its name, else a path from `base`."""
    if name := shipped_name(kind, name_or_path, base):
        return CONFIG / f"{kind}s" / f"{name}.yaml"
    path = base / Path(name_or_path).expanduser()
    if not path.exists():
        mend = "check the path" if path.suffix or "/" in name_or_path else suggest(name_or_path, shipped_names(kind))
        raise InputError(f"{name_or_path}: no such file and no shipped {kind}; {mend}")
    return path
