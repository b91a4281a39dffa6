"""A run's state on disk: JSON and plain arrays in one archive, so loading executes nothing."""

import json
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
import torch

from rang_bench.errors import ComponentError, StorageError
from rang_bench.files import PARTIAL_SUFFIX, replace_files
from rang_bench.results.store import pack_arrays, read_arrays
from rang_bench.training.inverse.strategy import INVERSE_CLASSES
from rang_bench.training.solving.strategy import STATE_CLASSES

_SEQUENCES = {"list": list, "tuple": tuple}
_CLASSES: dict[str, Any] = {cls.__name__: cls for cls in (*STATE_CLASSES, *INVERSE_CLASSES)}
_VERSION = 4
"""Raise it when a run's state changes its shape. Earlier releases wrote no version."""


class OtherRelease(StorageError):
    """The checkpoint is whole, but holds a state of another shape than this release's."""


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "checkpoint.npz"
        self._run = "/".join(folder.parts[-2:])  # the variant and the seed

    def save(self, state: dict[str, Any]) -> None:
        arrays: dict[str, np.ndarray] = {}
        tree = _encode(state | {"run": self._run}, arrays)
        arrays["tree"] = np.frombuffer(json.dumps(tree).encode(), np.uint8)
        arrays["version"] = np.array(_VERSION)
        replace_files(self.path.parent, {self.path.name: pack_arrays(arrays, compress=False)})

    def load(self) -> dict[str, Any]:
        arrays = read_arrays(self.path)
        if "tree" in arrays and not np.array_equal(arrays.get("version", 0), _VERSION):
            raise OtherRelease(f"{self.path} was written by another release")
        try:
            state = _decode(json.loads(arrays["tree"].tobytes()), arrays)
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(f"{self.path} is damaged: {error!r}") from error
        if state.get("run") != self._run:
            raise StorageError(f"{self.path} is another run's")
        return state

    def remove(self) -> None:
        """Also sweeps up after killed writers, so only the holder of the run's lock may call it."""
        for path in (self.path, *self.path.parent.glob(f".*{PARTIAL_SUFFIX}")):
            path.unlink(missing_ok=True)


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """A JSON scalar, or [kind, content]. Arrays go into `arrays`, and their key into the tree."""
    if isinstance(value, torch.Tensor):
        return ["tensor", _encode(value.detach().cpu().numpy(), arrays)]
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        key = str(len(arrays))
        arrays[key] = np.asarray(value)
        return ["array" if isinstance(value, np.ndarray) else "scalar", key]
    if type(value) in _CLASSES.values():
        content = value.name if isinstance(value, Enum) else _encode(vars(value), arrays)
        return [type(value).__name__, content]
    if isinstance(value, dict):
        return ["dict", _encode(list(value.items()), arrays)]
    if isinstance(value, list | tuple):
        kind = "list" if isinstance(value, list) else "tuple"
        return [kind, [_encode(item, arrays) for item in value]]
    if value is None or isinstance(value, int | float | str):
        return value
    raise ComponentError(
        f"A checkpoint cannot hold a {type(value).__name__}: a sampler's memory and an optimizer's "
        "state must be arrays, numbers, text, or lists and dicts of them."
    )


def _decode(node: Any, arrays: dict[str, np.ndarray]) -> Any:
    if not isinstance(node, list):
        return node
    kind, content = node
    if kind == "tensor":
        return torch.tensor(_decode(content, arrays))
    if kind in ("array", "scalar"):
        return arrays[content] if kind == "array" else arrays[content][()]
    if cls := _CLASSES.get(kind):
        return cls[content] if issubclass(cls, Enum) else cls(**_decode(content, arrays))
    if kind == "dict":
        return dict(_decode(content, arrays))
    return _SEQUENCES[kind](_decode(item, arrays) for item in content)
