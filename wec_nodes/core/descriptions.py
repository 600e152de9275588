"""The description of a setting, which is the docstring under its declaration.

It is read when it is asked for. Pydantic can read them all on import, but that adds a tenth of a second to every start.
"""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise

from pydantic import BaseModel


def description(kind: type[BaseModel], key: str) -> str:
    """Of one of its fields, perhaps an inherited one. Empty if there is none, or no source to read it from."""
    if stated := kind.model_fields[key].description:
        return stated
    owner = next(base for base in kind.__mro__ if key in inspect.get_annotations(base))
    return _docstrings(owner.__module__).get((owner.__name__, key), "")


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By the names of the class and of the field."""
    try:
        statements = ast.parse(inspect.getsource(sys.modules[module])).body
    except (KeyError, OSError, SyntaxError, TypeError):
        return {}
    found = {}
    for owner in statements:
        if isinstance(owner, ast.ClassDef):
            for pair in pairwise(owner.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                        found[owner.name, key] = inspect.cleandoc(text)
    return found
