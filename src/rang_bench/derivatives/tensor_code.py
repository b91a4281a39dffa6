"""Users' code on tensors: a way to watch it, and plain words for the slips that people make."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from torch.overrides import TorchFunctionMode

from rang_bench.errors import ComponentError

_ADVICE = {
    "Boolean value of Tensor": (
        "it is given all points at once, so `if`, `and`, `or`, `min` and `max` cannot work. "
        "Choose between values with torch.where(x > 0.5, a, b), and join tests with &, | and ~, "
        "as in (x > 0) & (x < 1)."
    ),
    "only one element tensors can be converted": (
        "it is given all points at once, and `math` takes a single number. Use torch.sin, "
        "torch.exp and so on in place of math.sin and math.exp."
    ),
    "on Tensor that requires grad": (
        "NumPy cannot pass a gradient on. Use torch.exp, torch.sin and so on in place of np.exp "
        "and np.sin. Do not call .detach(), which would cut the gradient."
    ),
}


class Watching(TorchFunctionMode):
    """Within it, the result of each torch operation is `seen(name, operands, result)`."""

    def __init__(self, seen: Callable[[str, Sequence[Any], Any], Any]) -> None:
        super().__init__()
        self._seen = seen

    def __torch_function__(
        self, function: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        result = function(*args, **(kwargs or {}))
        return self._seen(getattr(function, "__name__", ""), args, result)


@contextlib.contextmanager
def explaining_slips(prefix: str = "") -> Iterator[None]:
    """Replaces torch's own message. The traceback is kept, since it names the user's line."""
    try:
        yield
    except (RuntimeError, ValueError, TypeError) as error:
        for symptom, advice in _ADVICE.items():
            if symptom in str(error):
                raise ComponentError(prefix + advice).with_traceback(error.__traceback__) from None
        raise
