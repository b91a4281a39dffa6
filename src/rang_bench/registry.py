"""Name → class, for PDEs, samplers, networks and optimizers."""

import dataclasses
import importlib
import inspect
import re
import unicodedata
from collections.abc import Callable
from typing import ClassVar, TypeVar, dataclass_transform

from rang_bench.errors import ComponentError, SettingsError, suggest
from rang_bench.schema import validate

GROUPS = ("pde", "sampler", "network", "optimizer")
_classes: dict[str, dict[str, type["Component"]]] = {group: {} for group in GROUPS}

# This list never grows: a name that was built in later may already be a user's.
_RESERVED = {
    "pde": """allen_cahn burgers burgers_inverse cavity convection_diffusion heat_2d heat_5d
        heat_multiscale kdv kuramoto_sivashinsky laplace_holes poisson poisson_5d poisson_inverse
        poisson_lshape schrodinger screened_poisson wave wave_two_modes""",
    "sampler": """ff ff_r grid halton hammersley lhs lhs_r r3 rad random random_r rang rang_avg
        rang_m rar_d rar_g sobol vrba""",
    "network": "mlp modified_mlp",
    "optimizer": "adam adam_lbfgs gauss_newton lbfgs soap",
}


@dataclasses.dataclass(frozen=True)
class Component:
    """A frozen dataclass whose fields are its settings, as in `sampler.beta=0.5`.

    A built-in default never changes: a run's identity leaves out settings at their default.
    """

    group: ClassVar[str]
    name: ClassVar[str] = "unregistered"

    def __post_init__(self) -> None:
        validate(self, f"{self.group}.")

    @property
    def label(self) -> str:
        """How messages name this component."""
        return f"{self.group} {vars(type(self)).get('name', type(self).__name__)}"

    def _missing(self, method: str) -> ComponentError:
        return ComponentError(f"{self.label} must define {method}.")


C = TypeVar("C", bound=type[Component])


@dataclass_transform(kw_only_default=True, frozen_default=True)
def register(name: str) -> Callable[[C], C]:
    """Make a subclass of `PDE`, `Sampler`, `Network` or `Optimizer` available under a name.

    The class becomes a frozen dataclass, and each annotated attribute becomes a setting.

    Args:
        name: What to call it, as in `sampler=NAME`. A name starts with a letter and has up to 64
            lower-case letters, digits and underscores.

    Returns:
        A class decorator.

    Example:
        >>> @register("worst_points")
        ... class WorstPoints(Sampler):
        ...     pool: int = setting(10, at_least=1)  # sampler.pool=20 changes it
        ...
        ...     def sample(self, request):
        ...         points = request.domain.uniform(self.pool * request.n, request.rng)
        ...         return points[np.argsort(-request.residual(points))[: request.n]]
        >>> Resampler("worst_points", Box(x=(0, 1)), n=50).sample(lambda p: p[:, 0]).shape
        (50, 1)
    """
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,63}", name):
        raise ComponentError(
            f"register({name!r}): a name must start with a letter, and have at most 64 lower-case "
            "letters, digits and underscores."
        )

    def add(cls: C) -> C:
        if not (isinstance(cls, type) and issubclass(cls, Component)):
            raise ComponentError(f"{name} must subclass PDE, Sampler, Network or Optimizer.")
        if not is_built_in(cls):
            _load_built_ins(cls.group)
        taken = _classes[cls.group].get(name)
        if taken and is_built_in(taken) and not (is_built_in(cls) or is_reserved(cls.group, name)):
            taken = None
        # The same class may come again: a notebook cell run twice, a plugin loaded anew.
        if taken is not None and taken.__module__ != cls.__module__:
            raise ComponentError(
                f"There is already a {cls.group} named {name}: choose another name."
            )
        # Making a dataclass takes a millisecond at every start, and many of ours add no setting.
        inherits = is_built_in(cls) and len(cls.__bases__) == 1 and not inspect.get_annotations(cls)
        if not inherits and "__dataclass_fields__" not in vars(cls):
            dataclasses.dataclass(frozen=True, kw_only=True)(cls)
        _check_fields(cls, f"{cls.group} {name}")
        cls.name = name
        _classes[cls.group][name] = cls
        return cls

    return add


def adopt(cls: type[Component]) -> None:
    """Register a class that another process has registered, and sent here."""
    _load_built_ins(cls.group)
    _classes[cls.group][cls.name] = cls


def _check_fields(cls: type[Component], label: str) -> None:
    for field in dataclasses.fields(cls):
        if field.name == "name":
            raise ComponentError(f"{label}: a setting cannot be called `name`.")
        # Without an annotation, a dataclass would silently keep the inherited default.
        if getattr(cls, field.name, field.default) is not field.default:
            kind = getattr(field.type, "__name__", field.type)
            raise ComponentError(
                f"{label}: a new default needs a type annotation. Write it as `{field.name}: "
                f"{kind} = …`."
            )


def is_built_in(cls: type) -> bool:
    return str(cls.__module__).startswith("rang_bench.")


def is_reserved(group: str, name: str) -> bool:
    """Whether it always means a built-in class. Any other gives way to a user's of that name."""
    return name in _RESERVED[group].split()


def is_users(group: str, name: str) -> bool:
    """Whether a user's class has that name now."""
    cls = _classes.get(group, {}).get(name)
    return cls is not None and not is_built_in(cls)


def names(group: str) -> list[str]:
    _load_built_ins(group)
    return list(_classes[group])


def canonical(spelling: str) -> str:
    """`RANG-m` → `rang_m`, `Schrödinger` → `schrodinger`."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", spelling) if not unicodedata.combining(c)
    )
    return re.sub(r"[-–\s]+", "_", letters.strip().lower())


def lookup(group: str, spelling: str) -> type[Component]:
    known = names(group)
    name = canonical(spelling)
    if name not in known:
        raise SettingsError(f"{group}={spelling}: no such {group}. {suggest(name, known)}")
    return _classes[group][name]


def _load_built_ins(group: str) -> None:
    importlib.import_module(f"rang_bench.{group}s")
