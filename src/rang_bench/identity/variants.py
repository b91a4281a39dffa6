"""What tells one run from another: the settings that affect its numbers, and the seed."""

import dataclasses
import functools
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rang_bench.errors import DataFileError, SettingsError
from rang_bench.identity.corrections import corrections_of
from rang_bench.identity.fingerprint import fingerprint
from rang_bench.readers.limits import check_bytes
from rang_bench.registry import GROUPS, is_built_in
from rang_bench.results import folder_of
from rang_bench.settings import Settings


def flat_settings(settings: Settings) -> dict[str, Any]:
    """`{"sampler.beta": 0.9, …}`, without the seed, and with files and plugins as digests."""
    return {key: value for key, value, _ in _all_entries(settings)}


def variant(settings: Settings) -> str:
    """A digest of the flat settings.

    Those at their default are left out, so a release that adds a setting knows older runs.
    """
    changed = {key: value for key, value, is_default in _all_entries(settings) if not is_default}
    return hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).hexdigest()[:12]


def run_folder(settings: Settings) -> Path:
    names = (settings.name_of("pde"), settings.name_of("sampler"), settings.protocol)
    return folder_of(settings.results_dir, *names, variant(settings), settings.seed)


def edited_since(component: Any, group: str, stored: Mapping[str, Any]) -> list[str]:
    """Name the component's class and data files, if they differ from a run's flat settings.

    A file that is gone is not named, since nothing can have been read from it.
    """
    edited = []
    if f"{group}.source" in stored and _source_digest(component) != stored[f"{group}.source"]:
        edited.append(f"The code of {group} {component.name}")
    for field in dataclasses.fields(component):
        key, path = f"{group}.{field.name}", getattr(component, field.name)
        is_file = field.metadata.get("file") and path is not None and os.path.isfile(path)
        if is_file and key in stored and _file_digest(key, path, limited=False) != stored[key]:
            edited.append(f"The file {key}={path}")
    return edited


def _all_entries(settings: Settings) -> list[tuple[str, Any, bool]]:
    """A correction that changed the run's numbers counts as one more setting."""
    entries = list(_entries(settings))  # first: a fingerprint is taken before its class runs
    names = corrections_of(settings, {key: value for key, value, _ in entries})
    return entries + [(f"correction.{name}", True, False) for name in names]


def _entries(instance: Any, prefix: str = "") -> Iterator[tuple[str, Any, bool]]:
    for field in dataclasses.fields(instance):
        key, value = prefix + field.name, getattr(instance, field.name)
        # The report fills in an added `train.` setting for older runs. It cannot see the others,
        # so at their default they are left out, as they are in those runs.
        as_before = field.metadata.get("added") and value == field.default and prefix != "train."
        if as_before or field.metadata.get("incidental") or key in ("seed", "labels"):
            continue
        if key in GROUPS:
            yield key, instance.name_of(key), False
            if key in instance.labels:
                yield f"{key}.base", value.name, False
            if not is_built_in(type(value)):
                yield f"{key}.source", _source_digest(value), False
        if key in (*GROUPS, "train"):
            yield from _entries(value, f"{key}.")
        elif field.metadata.get("file") and value is not None:
            # A user's own setting may name a file of any size, which our readers never see.
            ours = any(is_built_in(cls) and field.name in vars(cls) for cls in type(instance).mro())
            yield key, _file_digest(key, value, limited=ours), False
        else:
            yield key, _plain(key, value), value == field.default


def _plain(key: str, value: Any) -> Any:
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        raise SettingsError(
            f"{key}={value}: a setting must be a finite number, text, or a list of them. If this "
            "attribute is not meant to be a setting, remove its type annotation."
        ) from None


def _file_digest(key: str, path: str, *, limited: bool) -> str:
    try:
        status = os.stat(path)
        if not os.path.isfile(path):
            raise DataFileError(f"{key}={path}: not a file.")
        if limited:
            check_bytes(status.st_size, f"{key}={path}: it takes")
        return _content_digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise DataFileError(f"{key}={path}: {error.strerror}.") from error


@functools.cache
def _content_digest(path: str, *stamp: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]


def _source_digest(component: Any) -> str:
    """The plugin loader's digest, or else a fingerprint, taken before the component first runs."""
    cls, own = type(component), vars(component)
    if "_fingerprint" not in own:
        own["_fingerprint"] = vars(cls).get("source_digest") or fingerprint(cls)
    return own["_fingerprint"]
