"""Writing files so that a reader, or a crash, never meets half of one."""

import contextlib
import hashlib
import json
import os
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path

from rang_bench.errors import StorageError

PARTIAL_SUFFIX = ".partial"
_JOURNAL_SUFFIX = ".replacing"


def replace_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Put files in place, in order, so that a kill at any moment leaves the old set or the new.

    All of them reach the disk first, so a full disk spoils nothing. A journal then commits to the
    new set, and `finish_replacing` completes it for whoever reads the folder after a kill.
    """
    token = uuid.uuid4().hex
    staged = {name: _staged(folder, name, token) for name in contents}
    journal = folder / f".{token}{_JOURNAL_SUFFIX}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, path in staged.items():
            with path.open("wb") as file:
                file.write(contents[name])
                file.flush()
                os.fsync(file.fileno())
        if len(staged) > 1:
            finish_replacing(folder)  # or an earlier set could later land on top of this one
            replace_files(folder, {journal.name: json.dumps(list(staged)).encode()})
            finish_replacing(folder)
        else:
            for name, path in staged.items():
                path.replace(folder / name)
    except OSError as error:
        raise StorageError(f"Cannot write to {folder}: {error.strerror}.") from error
    finally:
        if not os.path.exists(journal):
            for path in staged.values():
                with contextlib.suppress(OSError):
                    path.unlink()


def finish_replacing(folder: Path) -> None:
    """Move the rest of a committed set into place. Several processes may do so at once."""
    for journal in folder.glob(f".*{_JOURNAL_SUFFIX}"):
        token = journal.stem.removeprefix(".")
        try:
            for name in json.loads(journal.read_bytes()):
                if Path(name).name != name:
                    raise ValueError(f"it names {name!r}")
                with contextlib.suppress(FileNotFoundError):  # it has been moved already
                    _staged(folder, name, token).replace(folder / name)
            journal.unlink()
        except FileNotFoundError:
            continue  # another process has finished this set
        except OSError as error:
            raise StorageError(f"Cannot finish writing {folder}: {error.strerror}.") from error
        except (ValueError, TypeError) as error:
            raise StorageError(f"{journal} is damaged: {error}. Delete it.") from error


def _staged(folder: Path, name: str, token: str) -> Path:
    return folder / f".{name}.{token}{PARTIAL_SUFFIX}"


def cache_dir() -> Path:
    """Where compiled kernels and computed references are kept. It may not be writable."""
    if chosen := os.environ.get("RANG_BENCH_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "rang_bench")


def cached_bytes(path: Path, make: Callable[[], bytes]) -> bytes:
    """`make()`, from a file that holds its digest and then itself, so that damage shows.

    There is no lock to go stale: jobs that start together each make it, and replace the file whole.
    """
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    content = make()
    with contextlib.suppress(StorageError):  # without a cache, runs only start more slowly
        replace_files(path.parent, {path.name: hashlib.sha256(content).digest() + content})
    return content
