"""Errors whose message is meant for the user: the command line prints them without a traceback."""

import functools
import logging
from collections.abc import Iterable
from difflib import get_close_matches


class RangBenchError(Exception):
    """The base class of every error that this package raises on purpose."""


class SettingsError(RangBenchError, ValueError):
    """A setting or an argument is unknown, of the wrong type or out of range."""


class DataFileError(RangBenchError, ValueError):
    """A user's file cannot be read, or not without guessing."""


class ComponentError(RangBenchError):
    """A PDE, sampler, network or optimizer broke its contract."""


class StorageError(RangBenchError):
    """A result or a checkpoint cannot be written or read."""


class RunBusy(RangBenchError):
    """Another process is working on the same run."""


class RunInterrupted(RangBenchError):
    """The run was asked to stop, and has saved a checkpoint."""


@functools.lru_cache(maxsize=256)
def warn_once(message: str, version: object = None) -> None:
    """A problem is set up many times over. Only a new `version` repeats the message."""
    logging.getLogger("rang_bench").warning("%s", message)


def suggest(given: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest one, then all of them."""
    names = sorted(known)
    nearest = get_close_matches(given.lower(), names, n=1)
    hint = f"Did you mean {nearest[0]}? " if nearest else ""
    return f"{hint}Allowed: {', '.join(names) or 'none'}."
