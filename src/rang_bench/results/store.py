"""A run's folder: where it lies, and writing and reading it."""

import dataclasses
import html
import io
import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rang_bench.errors import StorageError
from rang_bench.files import finish_replacing, replace_files
from rang_bench.results.migration import migrated
from rang_bench.results.record import FORMAT, History, Prediction, Snapshots, Summary

SUMMARY_FILE = "result.json"
_PART_FILES = {History: "history.npz", Snapshots: "nodes.npz", Prediction: "prediction.npz"}
_WEIGHTS_FILE = "weights.npz"
ResultPart = TypeVar("ResultPart", History, Snapshots, Prediction)


class NewerFormatError(StorageError):
    """The result was stored by a later release."""


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Result(Summary):
    """A finished run, as `run` returns it. Its arrays are read from disk when you ask for them.

    For the exact definition of each field and array, see docs/result-format.md.

    Attributes:
        folder: The folder that holds the run's files.
        pde, sampler, protocol, seed: Which run this is.
        variant: A digest of all that affects the numbers, except the seed. Pool only runs of the
            same variant.
        status: `"ok"` or `"diverged"`.
        metric: `"error"`, or `"residual"` if there is no reference solution.
        mse: The mean squared error, or the mean squared residual if that is the metric. It is None
            if the run diverged.
        rel_l2: The relative L2 error, or None if the run diverged or has no nonzero reference.
        estimated_rel_l2: That error as estimated without a reference, or None if none was made.
        estimate_trusted: Whether the estimate can be trusted. If it cannot, a note says why.
        estimate_doubt: The name of that reason, such as `"not_unique"`, or None.
        output_mse, output_rel_l2, output_estimated_rel_l2: Each output's errors, by name.
        coefficients, estimated_coefficient_errors: The final value of each unknown and its
            estimated error, by name.
        coefficient_covariance: For noisy observations, the covariance matrix of the unknowns, as
            nested lists in the order of `coefficients`.
        misfit: The root mean square of the observations' misfits, in units of their noise, or None.
        estimated_noise: The standard deviation of the noise of each output that was observed
            without a `sigma`.
        polished: Whether the estimated error was subtracted from the solution (see docs/errors.md).
        iterations: The number of training steps taken.
        train_seconds, cpu_seconds: The wall time and the processor time of training.
        residual_evaluations: The number of points at which the loss and the sampler needed the
            PDE's residual.
        engine: The engine that computed the derivatives.
        notes: Sentences on what you should know about the run, such as an unmet condition.
        coordinates, bounds, outputs: The names and ranges of the arrays' columns.
        settings: The settings that the variant covers, under their command-line keys.
        config: The whole configuration. `run(**result.config)` asks for this run again, and
            executes the plugin files that it names.
        format, versions, hardware: The format's number, the versions of the libraries, and the
            processor. `versions["blas"]` names the BLAS kernel, which also decides the rounding.
    """

    folder: Path

    def __repr__(self) -> str:
        facts = [f"{name} {value}" for name, value in self._accuracy().items()]
        if self.notes:
            facts.append("1 note" if len(self.notes) == 1 else f"{len(self.notes)} notes")
        return f"<Result of {self._title()}: {', '.join(facts)}>"

    def _repr_html_(self) -> str:
        """Show the run in a notebook, as a small table followed by its notes."""
        rows = list(self._accuracy().items())
        for name, value in self.coefficients.items():
            if value is not None:
                error = self.estimated_coefficient_errors.get(name)
                rows.append((name, f"{value:.7g}" + ("" if error is None else f" ± {error:.2g}")))
        if self.misfit is not None:
            rows.append(("misfit", f"{self.misfit:.3g} times the noise"))
        rows.append(("training", f"{self.iterations:,} steps in {self.train_seconds:.1f} s"))
        rows.append(("folder", str(self.folder)))
        rows += [("note", str(note)) for note in self.notes]
        left = 'style="text-align: left"'
        body = "".join(
            f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(text)}</td></tr>"
            for name, text in rows
        )
        title = html.escape(self._title())
        return f'<table><tr><th colspan="2" {left}>{title}</th></tr>{body}</table>'

    def _title(self) -> str:
        return f"{self.pde} {self.sampler} protocol={self.protocol} seed={self.seed}"

    def _accuracy(self) -> dict[str, str]:
        """Return what the run knows of its error, as names and values."""
        if self.mse is None:
            return {"status": self.status}
        if self.rel_l2 is not None:
            facts = {"relative L2": f"{self.rel_l2:.1e}"}
        else:
            facts = {f"mean squared {self.metric}": f"{self.mse:.1e}"}
        if self.estimated_rel_l2 is not None:
            trust = "trusted" if self.estimate_trusted else "not trusted"
            facts["estimated relative L2"] = f"{self.estimated_rel_l2:.1e} ({trust})"
        return facts

    def history(self) -> History:
        """Read the measurements taken during training.

        Returns:
            An object with the arrays `step`, `loss`, `mse`, `seconds` and `residual_evaluations`,
            and with the loss's terms in `term_label`, `term_step`, `term_loss` and `term_weight`.
        """
        return self._part(History)

    def snapshots(self) -> Snapshots:
        """Read the collocation points as they were at up to 50 resamplings.

        Returns:
            An object with the arrays of `nodes.npz`, such as `step`, `count` and `positions`.
        """
        return self._part(Snapshots)

    def prediction(self) -> Prediction:
        """Read the final solution on at most 20,000 of the test points.

        Returns:
            An object with the arrays of `prediction.npz`, such as `points`, `values`, `reference`
            and the estimated `error`.
        """
        return self._part(Prediction)

    def weights(self) -> dict[str, np.ndarray]:
        """Read the trained weights as a dict of arrays. To evaluate them, use `load_model`."""
        return read_arrays(self.folder / _WEIGHTS_FILE)

    def damaged_files(self) -> list[str]:
        """The names of the array files that are missing or cut short.

        This reads only the index at the end of each file. Other damage shows when it is loaded.
        """
        names = (*_PART_FILES.values(), _WEIGHTS_FILE)
        return [name for name in names if _is_missing_or_cut_short(self.folder / name)]

    def _part(self, kind: type[ResultPart]) -> ResultPart:
        path = self.folder / _PART_FILES[kind]
        try:
            return kind(**read_arrays(path))
        except TypeError as error:
            raise StorageError(f"{path} is damaged: {error}") from error


def _is_missing_or_cut_short(path: Path) -> bool:
    try:
        zipfile.ZipFile(path).close()
    except PermissionError:
        return False  # it may well be whole, so it must not be replaced
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        return True
    return False


def folder_of(
    root: str | Path, pde: str, sampler: str, protocol: str, variant: str, seed: int
) -> Path:
    return Path(root, pde, sampler, f"{protocol}-{variant}", f"seed-{seed}")


def find_results(root: str | Path) -> Iterator[Path]:
    """The folders of the finished runs at any depth below `root`, in a fixed order."""

    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError) and Path(error.filename).name != "lost+found":
            raise StorageError(f"Cannot read {error.filename}: {error.strerror}.") from error

    visited = set()
    for folder, subfolders, files in os.walk(root, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(folder)) in visited:  # links may form a loop
            subfolders.clear()
            continue
        visited.add(real)
        subfolders.sort()
        if SUMMARY_FILE in files:
            yield Path(folder)


def write_result(
    folder: Path,
    summary: Summary,
    parts: tuple[History, Snapshots, Prediction],
    weights: Mapping[str, np.ndarray],
) -> Result:
    contents = {_PART_FILES[type(part)]: pack_arrays(vars(part)) for part in parts}
    contents[_WEIGHTS_FILE] = pack_arrays(weights)
    contents[SUMMARY_FILE] = (json.dumps(vars(summary), indent=1, allow_nan=False) + "\n").encode()
    replace_files(folder, contents)
    return read_result(folder)


def read_result(folder: str | Path) -> Result:
    path = Path(folder, SUMMARY_FILE)
    finish_replacing(path.parent)
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise NewerFormatError(
                f"{path} has format {content['format']}, and this release reads up to {FORMAT}: "
                "upgrade rang_bench."
            )
        content = migrated(content)
        values = {field.name: content[field.name] for field in dataclasses.fields(Summary)}
        _check_summary(values)
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error
    except KeyError as error:
        raise StorageError(f"{path} is damaged: it has no {error}.") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise StorageError(f"{path} is damaged: {error}.") from error
    return Result(folder=path.parent, **values)


def damage_notice(folder: Path) -> str | None:
    """What to tell a user who asks for this run, if its stored result is damaged."""
    if not os.path.isfile(folder / SUMMARY_FILE):
        return None
    try:
        if not (names := read_result(folder).damaged_files()):
            return None
        damage = f"{folder} has missing or incomplete files: {', '.join(names)}."
    except NewerFormatError:
        raise
    except StorageError as error:
        damage = str(error)
    return f"{damage} The run counts as unfinished, and training it again replaces its files."


def _check_summary(values: dict[str, Any]) -> None:
    kinds: dict[Any, tuple[str, ...]] = {
        str: ("pde", "sampler", "protocol", "variant", "engine"),
        int: ("seed", "iterations", "residual_evaluations"),
        int | float: ("train_seconds", "cpu_seconds"),
        int | float | None: ("mse", "rel_l2", "estimated_rel_l2"),
        dict: (
            "settings",
            "config",
            "coefficients",
            "versions",
            "output_mse",
            "output_rel_l2",
            "output_estimated_rel_l2",
        ),
        list: ("notes", "coordinates", "bounds", "outputs"),
    }
    for kind, keys in kinds.items():
        for key in keys:
            if not isinstance(values[key], kind) or isinstance(values[key], bool):
                raise ValueError(f"{key} is {values[key]!r}")
    for key in ("output_mse", "output_rel_l2", "output_estimated_rel_l2"):
        if not all(isinstance(error, int | float | None) for error in values[key].values()):
            raise ValueError(f"{key} is {values[key]!r}")
    check_score(values["status"], values["mse"])


def check_score(status: str, mse: float | None) -> None:
    scored = mse is not None and 0 <= mse < np.inf
    if not ((status == "ok" and scored) or (status == "diverged" and mse is None)):
        raise ValueError(f"status {status!r} does not go with mse {mse!r}")


def pack_arrays(arrays: Mapping[str, Any], compress: bool = True) -> bytes:
    buffer = io.BytesIO()
    save: Any = np.savez_compressed if compress else np.savez
    save(buffer, **arrays)
    return buffer.getvalue()


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Never unpickles. The archive's checksums reveal damage."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)))
                for name in archive.namelist()
            }
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise StorageError(f"{path} is damaged or missing: {error}") from error
