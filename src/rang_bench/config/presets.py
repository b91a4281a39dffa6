"""The values that a PDE's file and a protocol propose for a run."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rang_bench.config.keys import check_file_keys, flatten, mapping_in, section
from rang_bench.registry import GROUPS, is_users, lookup, names
from rang_bench.train_settings import TrainSettings, is_sampling

PRESET_GROUPS = ("network", "optimizer")
_TOP_KEYS = (*PRESET_GROUPS, "engine", "dtype", "estimate_error")


def holds_presets(key: str) -> bool:
    return key == "pde.presets" or key.startswith("protocol.")


def presets_for(
    pde: str, sampler: str, values: Mapping[str, Any], files: Mapping[str, str], is_shipped: bool
) -> dict[str, Any]:
    """`files` names the file of the PDE and that of the protocol. All of the latter is checked."""
    file, protocol = files["protocol"], section(values, "protocol")
    check_file_keys(file, protocol, ["presets", "per_sampler", "per_pde"])
    per_sampler = _by_name(file, protocol.get("per_sampler"), "sampler", is_shipped)
    for name, own in per_sampler.items():
        allowed = keys_in("sampler", [name]) | keys_of("train", [TrainSettings])
        check_file_keys(file, own, list(filter(is_sampling, allowed)))
    per_pde = _by_name(file, protocol.get("per_pde"), "pde", is_shipped)
    known = keys_of("train", [TrainSettings]).union(_TOP_KEYS)
    known.update(*(keys_in(group) for group in GROUPS if group != "pde"))

    def checked(file: str, content: Any, pdes: Sequence[str]) -> dict[str, Any]:
        """A preset may miss the chosen component, but one that fits none at all is a typo."""
        presets = flatten(mapping_in(file, content))
        check_file_keys(file, presets, known | keys_in("pde", pdes))
        return presets

    for name, own in per_pde.items():
        checked(file, own, [name])
    of_pde = checked(files["pde"], values.get("pde.presets"), [pde])
    common = checked(file, protocol.get("presets"), names("pde"))
    return of_pde | common | per_sampler.get(sampler, {}) | per_pde.get(pde, {})


def keys_in(group: str, options: Sequence[str] = ()) -> set[str]:
    """The settings of these components of a group, or else of all its components."""
    return keys_of(group, [lookup(group, name) for name in options or names(group)])


def keys_of(prefix: str, classes: Iterable[type]) -> set[str]:
    return {f"{prefix}.{field.name}" for cls in classes for field in dataclasses.fields(cls)}


def _by_name(file: str, content: Any, group: str, is_shipped: bool) -> dict[str, dict[str, Any]]:
    """Our protocols mean our classes, and not a user's that has taken the name of one."""
    sections = mapping_in(file, content)
    check_file_keys(file, sections, names(group))
    meant = [name for name in sections if not (is_shipped and is_users(group, name))]
    return {name: flatten(mapping_in(file, sections[name])) for name in meant}
