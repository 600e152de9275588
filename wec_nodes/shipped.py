"""Finds the devices and scenarios that come with the package."""

from pathlib import Path

from wec_nodes.errors import InputError
from wec_nodes.settings import suggest

_PACKAGE = Path(__file__).resolve().parent
CONFIG = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
MESSAGES = CONFIG / "msg" if (CONFIG / "msg").is_dir() else _PACKAGE.parent / "msg"


def shipped_names(kind: str) -> list[str]:
    return sorted(path.stem for path in (CONFIG / f"{kind}s").glob("*.yaml"))


def locate(kind: str, name_or_path: str, base: Path = Path()) -> Path:
    """The file of a `device` or `scenario`: a shipped one by its name, else a path from `base`."""
    names = shipped_names(kind)
    if name_or_path in names:
        return CONFIG / f"{kind}s" / f"{name_or_path}.yaml"
    path = base / Path(name_or_path).expanduser()
    if not path.exists():
        mend = "check the path" if path.suffix or "/" in name_or_path else suggest(name_or_path, names)
        raise InputError(f"{name_or_path}: no such file and no shipped {kind}; {mend}")
    return path
