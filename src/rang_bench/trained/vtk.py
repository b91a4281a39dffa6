"""A solution as files for ParaView: an unstructured grid, or a series of them in time."""

import base64
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.files import replace_files
from rang_bench.geometry import Domain
from rang_bench.geometry.section import Section
from rang_bench.trained.mesh import mesh_of

Fields = Callable[[np.ndarray], Mapping[str, np.ndarray]]
"""Returns named (n,) arrays for (n, d) points."""

_TIMES = 21
"""A series has so many evenly spaced times, unless the user lists them."""
_CELL_TYPES = {2: 3, 3: 5, 4: 10, 8: 12}
"""VTK's numbers for a line, a triangle, a tetrahedron and a hexahedron, by their corners."""
_TYPE_NAMES = {"<f8": "Float64", "<i8": "Int64", "|u1": "UInt8"}


def write_vtk(
    path: Path, domain: Domain, values: Mapping[str, Any], resolution: int | None, fields: Fields
) -> Path:
    """Write the file or the series, and return the path to open in ParaView."""
    if path.suffix not in (".vtu", ".pvd"):
        raise SettingsError(f"{path}: the name must end in .vtu, or in .pvd for a series in time.")
    if not domain.spatial_coordinates:
        raise SettingsError("This domain has no coordinates of space to mesh. Use plot.")
    if "t" not in domain.coordinates or ("t" in values and not np.ndim(values["t"])):
        if path.suffix == ".pvd":
            raise SettingsError(
                f"{path}: there is no series in time, so the name must end in .vtu."
            )
        _write_grids({path: Section(domain, values)}, resolution, fields)
        return path

    start, stop = domain.bounds[-1]
    times = list(values.get("t", np.linspace(start, stop, _TIMES)))
    if not times:
        raise SettingsError("t must be a time, or a list of at least one.")
    digits = len(str(len(times) - 1))
    files = [path.with_name(f"{path.stem}_{k:0{digits}}.vtu") for k in range(len(times))]
    sections = [Section(domain, {**values, "t": time}) for time in times]
    _write_grids(dict(zip(files, sections, strict=True)), resolution, fields)
    root = Element("VTKFile", type="Collection", version="1.0")
    collection = SubElement(root, "Collection")
    for time, file in zip(times, files, strict=True):
        SubElement(collection, "DataSet", timestep=repr(float(time)), file=file.name)
    _save(path.with_suffix(".pvd"), root)
    return path.with_suffix(".pvd")


def _write_grids(sections: Mapping[Path, Section], resolution: int | None, fields: Fields) -> None:
    """The sections differ only in time, so they share a mesh."""
    first = next(iter(sections.values()))
    names = [first.domain.coordinates[axis] for axis in first.free]
    if unset := [name for name in names if name in first.domain.parameters]:
        raise SettingsError(f"A VTK file shows space only: give {', '.join(unset)} a value.")
    if not 1 <= len(names) <= 3:
        raise SettingsError(
            f"A VTK file shows one to three coordinates of space, and {len(names)} of them have no "
            "value here."
        )
    mesh = mesh_of(first, resolution)
    # A slice through a solid keeps its place in space.
    shown = first.embed(mesh.points)[:, first.spatial] if len(first.spatial) <= 3 else mesh.points
    positions = np.pad(shown, ((0, 0), (0, 3 - shown.shape[1])))
    for path, section in sections.items():
        _save(path, _grid(positions, mesh.cells, fields(section.embed(mesh.points))))


def _grid(positions: np.ndarray, cells: np.ndarray, fields: Mapping[str, np.ndarray]) -> Element:
    layout = {"version": "1.0", "byte_order": "LittleEndian", "header_type": "UInt64"}
    root = Element("VTKFile", layout, type="UnstructuredGrid")
    sizes = {"NumberOfPoints": str(len(positions)), "NumberOfCells": str(len(cells))}
    piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece", sizes)
    data = SubElement(piece, "PointData", Scalars=next(iter(fields)))
    for name, values in fields.items():
        _add_array(data, values, "<f8", Name=name)
    _add_array(SubElement(piece, "Points"), positions, "<f8", NumberOfComponents="3")
    listing, corners = SubElement(piece, "Cells"), cells.shape[1]
    _add_array(listing, cells, "<i8", Name="connectivity")
    _add_array(listing, corners * np.arange(1, len(cells) + 1), "<i8", Name="offsets")
    _add_array(listing, np.full(len(cells), _CELL_TYPES[corners]), "|u1", Name="types")
    return root


def _add_array(parent: Element, values: np.ndarray, dtype: str, **attributes: str) -> None:
    content = values.astype(dtype).tobytes()
    array = SubElement(parent, "DataArray", attributes, type=_TYPE_NAMES[dtype], format="binary")
    array.text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()


def _save(path: Path, root: Element) -> None:
    replace_files(path.parent, {path.name: tostring(root, "utf-8", xml_declaration=True)})
