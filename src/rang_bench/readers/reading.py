"""A user's solution, observations or outline, from a file in any supported format."""

import contextlib
import itertools
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rang_bench.errors import DataFileError, RangBenchError
from rang_bench.readers import limits
from rang_bench.readers.binary.arrays import NamedArrays
from rang_bench.readers.formats import DataFile
from rang_bench.readers.layout import FileLayout, LayoutNeeded, Query, spell
from rang_bench.readers.matching.assembling import assemble
from rang_bench.readers.matching.columns import Dataset, by_time
from rang_bench.readers.matching.selection import MASK
from rang_bench.readers.matching.shapes import as_samples
from rang_bench.readers.matching.suggestions import suggest_layouts
from rang_bench.readers.names import listed
from rang_bench.readers.outlines import as_loop, check_no_hole, open_curve
from rang_bench.readers.samples import Reading, Samples
from rang_bench.readers.text.table import TextTable

Finish = Callable[[Dataset, Reading], Reading]


def read_samples(
    path: str | os.PathLike[str],
    coordinates: Sequence[str],
    outputs: Sequence[str],
    *,
    layout: str | None = None,
    sigma: str | Sequence[str] | None = None,
) -> Samples:
    """Read points and values from a NumPy, MATLAB, VTK or text file (see docs/data-files.md).

    A warning tells of each name that was matched by an alias, and of points that were left out
    because a value is NaN.

    Args:
        path: The file. Its content tells the format.
        coordinates: The names of the coordinates to read, in the order that you want.
        outputs: The names of the values to read. One complex u may supply `u_re` and `u_im`.
        layout: Which array is which, if the names do not tell: `"x=X[:,0], t=X[:,1], u=y_ref"`.
        sigma: The name of the column with the values' standard deviations, or one name for each
            output.

    Returns:
        An object with (n, d) `points` and (n, outputs) `values`, both float64. Its `sigma` has
        the shape of the values, as `Observed` takes it, or is None.

    Raises:
        RangBenchError: The file cannot be read without guessing. The message names the fix.

    Example:
        >>> np.savez("probes.npz", x=[0.1, 0.5, 0.9], t=[0, 0.2, 0.4], u=[1, 2, 3])
        >>> data = read_samples("probes.npz", ("x", "t"), ("u",))
        >>> data.points.shape, data.values.shape
        ((3, 2), (3, 1))
    """
    sigmas = _sigma_columns(sigma, coordinates, outputs)
    columns = (*outputs, *dict.fromkeys(sigmas))
    reading = _read(path, Query(tuple(coordinates), columns, {}).saying(layout), _as_values)
    reading.warn(path)
    if not sigmas:
        return reading.samples
    table = reading.samples.values
    deviations = table[:, [columns.index(name) for name in sigmas]]
    if faulty := int((deviations <= 0).any(axis=1).sum()):
        raise DataFileError(
            f"Cannot read {path}: a standard deviation must be above 0, and at {faulty} of its "
            f"{len(table)} points it is not."
        )
    return replace(reading.samples, values=table[:, : len(outputs)], sigma=deviations)


def read_setting(
    key: str,
    path: str,
    coordinates: Sequence[str],
    outputs: Sequence[str],
    layout: str | None = None,
    *,
    partial: bool = False,
) -> Reading:
    """The file of the setting `key`, whose layout is the setting `key`_layout. Nothing is logged.

    With `partial`, the file may hold only some of the outputs.
    """
    query = Query(tuple(coordinates), tuple(outputs), {}, partial, f"{key}_layout")
    return _read(path, query.saying(layout), _as_values)


def read_outline(path: str | os.PathLike[str], *, layout: str | None = None) -> np.ndarray:
    """Read the outline of a polygon, as in `Polygon(read_outline("naca2412.dat"))`.

    Args:
        path: A data file with the x and y of one closed loop, or an airfoil in Selig's or
            Lednicer's format. A warning tells if the points look like an open curve.
        layout: Which column is which, if the names do not tell: `"x=lon, y=lat"`.

    Returns:
        The (k, 2) vertices, in order and without repeats.
    """
    reading = _read(path, Query(("x", "y"), (), {}).saying(layout), _as_outline)
    reading.warn(path)
    return reading.samples.points


def has_masked_points(path: str) -> bool:
    """Whether ParaView's mask leaves out any of a file's points. It may be any file at all."""
    file = Path(path).expanduser()
    if file.stat().st_size > limits.MAX_BYTES:
        return False
    content = file.read_bytes()
    if MASK.encode() not in content.replace(b"\0", b""):  # UTF-16 and UTF-32 too
        return False
    datasets = DataFile(content).datasets(Query((MASK,), (), {}))
    masks = [s.read([s.names.index(MASK)])[0] for s in datasets if MASK in s.names]
    return any((mask == 0).any() for mask in masks)


def has_summary_rows(path: str, coordinates: Sequence[str]) -> bool:
    """Whether a file is a table with a row such as Total. It may be any file at all."""
    try:
        datasets = _load(path).unmatched(Query(tuple(coordinates), (), {}))
    except DataFileError:
        return False
    return any(isinstance(dataset, TextTable) and dataset.has_summaries for dataset in datasets)


def _sigma_columns(
    sigma: str | Sequence[str] | None, coordinates: Sequence[str], outputs: Sequence[str]
) -> list[str]:
    """Return the name of each output's column of standard deviations, if there are any."""
    if sigma is None:
        return []
    names = [sigma] * len(outputs) if isinstance(sigma, str) else sigma
    is_text = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not is_text or len(names) != len(outputs) or {*names} & {*coordinates, *outputs}:
        raise DataFileError(
            f"sigma={sigma!r} must name one further column, or one for each of the outputs. Give a "
            "number to Observed itself."
        )
    return list(names)


def _as_values(dataset: Dataset, reading: Reading) -> Reading:
    points, values, notes = reading.samples.points, reading.samples.values, reading.notes
    known = ~np.isnan(values).any(axis=1)
    if not known.any():
        raise DataFileError("it has no point with a value.")
    if unknown := (~known).sum():
        notes += (f"Reading left out {unknown} of {len(known)} points, which have no value.",)
    return Reading(as_samples(points[known], values[known]), reading.outputs, notes)


def _as_outline(dataset: Dataset, reading: Reading) -> Reading:
    points = reading.samples.points
    if isinstance(dataset, TextTable):
        check_no_hole(points, dataset.lines)
    vertices = as_loop(points)
    return Reading(Samples(vertices, vertices[:, :0]), (), (*reading.notes, *open_curve(points)))


def _read(path: str | os.PathLike[str], query: Query, finish: Finish) -> Reading:
    try:
        content = _load(path)
        try:
            return finish(*_best(content, query))
        except LayoutNeeded as error:
            raise DataFileError(f"{error}{_advice(content, query, finish)}") from None
    except DataFileError as error:
        raise DataFileError(f"Cannot read {path}: {error}") from error.__cause__


def _load(path: str | os.PathLike[str]) -> DataFile:
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            raise DataFileError("it is not a file." if file.exists() else "there is no such file.")
        limits.check_bytes(file.stat().st_size, "it takes")
        return DataFile(file.read_bytes())
    except OSError as error:
        raise DataFileError(f"{error.strerror}.") from error


def _best(content: DataFile, query: Query) -> tuple[Dataset, Reading]:
    """Of a mesh's point data and cell data, the first that has the most outputs."""
    datasets, found, refusals = content.datasets(query), [], []
    for dataset in datasets:
        try:
            found.append((dataset, assemble(dataset, query)))
        except LayoutNeeded as error:
            refusals.append(str(error))
    unread = [
        dataset.unread
        for dataset in datasets
        if isinstance(dataset, NamedArrays) and dataset.unread
    ]
    if not found:
        raise LayoutNeeded(" ".join([" In its cell data, ".join(dict.fromkeys(refusals)), *unread]))
    dataset, reading = max(found, key=lambda pair: len(pair[1].outputs))
    if apart := [name for other in datasets for name in other.names if name not in dataset.names]:
        unread.append(
            f"Point and cell data are not mixed, so nothing is taken from {listed(apart)}."
        )
    if len(reading.outputs) < len(query.outputs):
        reading = replace(reading, notes=(*reading.notes, *unread))
    return dataset, reading


def _advice(content: DataFile, query: Query, finish: Finish) -> str:
    """The end of a refusal: a layout with which the file has just been read."""
    try:
        datasets = content.unmatched(query)
    except DataFileError as error:
        return f" Besides, {error}"
    faults = []

    def works(layout: FileLayout) -> bool:
        try:
            finish(*_best(content, query.saying(spell(layout))))
        except RangBenchError as error:
            if type(error) is DataFileError:  # a fault that no layout mends
                faults.append(error)
            return False
        return True

    starts = [query, replace(query, layout={})] if query.layout else [query]
    for dataset, start in itertools.product(datasets, starts):
        with contextlib.suppress(DataFileError):  # the owner's layout may point at nothing
            for layouts in suggest_layouts(by_time(dataset, start)[-1]):
                if options := [query.option(layout) for layout in layouts if works(layout)]:
                    lines = "\nor\n  ".join(options)
                    return (
                        " The following layout is a guess. Check it, then add it to your "
                        f"settings.\n  {lines}"
                    )
    if faults:
        return f" Besides, {faults[0]}"
    return (
        " If it holds all that is needed, say where each coordinate and output is with "
        f"{query.setting or 'layout'}. For example, u=U[:,0] takes a part of an array, t=0.5 gives "
        "every point the same time, and x=0..1, y=0..2, u=U[y,x] gives a grid its coordinates."
    )
