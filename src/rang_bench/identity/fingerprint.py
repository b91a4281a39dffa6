"""A digest of a class defined in a script or a notebook: its code, and the values that it uses.

A file's text would not do. One text can define many classes, through a loop or `sys.argv`.
"""

import dataclasses
import dis
import functools
import hashlib
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rang_bench.identity.released import field_values, module_of

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_GENERATED = ("__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__")


def fingerprint(cls: type) -> str:
    """In doubt it differs, so that a run is redone and never wrongly reused."""
    digest, seen, pending = hashlib.sha256(), dict[int, Any](), list[Any]([cls])
    while pending:
        value = pending.pop()
        if isinstance(value, str | bytes | int | float | complex | None):
            digest.update(repr(value).encode(errors="replace") + b";")
        elif id(value) in seen:
            pending.append(f"again {seen[id(value)][0]}")
        else:
            seen[id(value)] = len(seen), value  # kept alive, or its id could come again
            parts = list(_parts(value, cls.__module__))
            pending += [*parts, len(parts), type(value).__name__]
    return digest.hexdigest()[:12]


def _parts(value: Any, home: str) -> Iterator[Any]:
    if isinstance(value, type | types.FunctionType | types.ModuleType):
        module = value.__name__ if isinstance(value, types.ModuleType) else module_of(value)
        yield value.__name__
        yield from _definition(value) if module == home or _is_users(module) else [module]
    elif isinstance(value, types.CodeType):
        yield from (value.co_code, *value.co_consts, *value.co_names)
    elif isinstance(value, property | functools.cached_property):
        yield value.fget if isinstance(value, property) else value.func
    elif isinstance(value, functools.partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, types.MethodType):
        yield from (value.__func__, value.__self__)
    elif hasattr(value, "__wrapped__"):  # static and class methods, cached functions
        yield value.__wrapped__
    elif isinstance(value, dict | list | tuple):
        yield from value.items() if isinstance(value, dict) else value
    elif isinstance(value, set | frozenset):
        yield from sorted(value, key=repr)
    elif dataclasses.is_dataclass(value):
        yield from (type(value), *field_values(value))
    else:
        yield from (type(value), _content(value))


def _definition(value: Any) -> Iterator[Any]:
    if isinstance(value, types.FunctionType):
        yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
        yield from (cell.cell_contents for cell in value.__closure__ or ())
        yield from (value.__globals__.get(name) for name in _global_names(value.__code__))
        return
    yield from getattr(value, "__bases__", ())
    for name, member in vars(value).items():
        generated = name in _GENERATED and "__dataclass_fields__" in vars(value)
        special = name.startswith(("__", "_abc_")) and not isinstance(member, types.FunctionType)
        if not (generated or special or name == "__annotate_func__"):  # Python 3.14's annotations
            yield from (name, member)


def _global_names(code: types.CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


def _is_users(module: str | None) -> bool:
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if file is None or f"{module}.".startswith("rang_bench."):
        return module == "__main__"
    # An environment may also borrow the system's packages, or the user's.
    is_package = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not (is_package or file.startswith(_INSTALLED))


def _content(value: Any) -> bytes | str:
    try:
        # A tensor's pickle holds its address, and an array's does not.
        return pickle.dumps(value.detach().cpu().numpy() if hasattr(value, "detach") else value)
    except Exception:  # an object's own __reduce__ may raise anything
        return repr(value)
