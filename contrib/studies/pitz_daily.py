"""A front in the flow of prm/flows/pitzDaily, by scalarTransportFoam on that mesh and on splits of it.

The split meshes carry the same flow: that of its stream function, which is bilinear in each cell.
"""

import math
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from . import openfoam
from .problems import Array
from .runs import ROOT, Record

Indices = NDArray[np.int32]
END, DIFFUSION, LEVEL = 0.01, 1e-5, 0.012
COURANT = 0.6  # vanLeer leaves its bounds at 0.7
SETTINGS = [f"Time/End={END}", f"Equation/Diffusion={DIFFUSION}", f"Boundary inlet/Value=y > {LEVEL}",
            "Output/Times="]


def make_flow(folder: Path) -> Path:
    """Solves the flow, unless that is done. Returns levee's parameter file."""
    if not (folder / "pitzDaily").exists():
        shutil.copytree(ROOT / "prm/flows", folder, dirs_exist_ok=True)
        controls = folder / "pitzDaily/system/controlDict"
        controls.write_text(controls.read_text().replace("binary;", "ascii; writePrecision 12;"))
        for program in ("blockMesh", "simpleFoam"):
            openfoam.run(program, (folder / "pitzDaily").resolve())
    return folder / "pitzDaily.prm"


def numbers(text: str) -> Array:
    """Those of the first list in an ASCII file."""
    found = re.search(r"\d+\s*\(\n(.*?)\n\)", text, re.DOTALL)
    assert found is not None
    return np.array(re.sub("[()]", " ", found[1]).split(), float)


@dataclass
class Mesh:
    points: Array  # x, y and the stream function, for a thickness of 1
    cells: Indices  # anticlockwise

    def edges(self) -> tuple[Indices, Indices, Indices]:
        """The ends of all sides of all cells; for each edge, its first side; and for each side, its edge."""
        sides = np.stack([self.cells, np.roll(self.cells, -1, axis=1)], axis=2).reshape(-1, 2)
        _, first, edge = np.unique(np.sort(sides), axis=0, return_index=True, return_inverse=True)
        return sides, first, edge.ravel()

    def areas(self) -> Array:
        corners = self.points[self.cells, :2]
        a, b = corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]
        return np.asarray((a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2)

    def split(self) -> "Mesh":
        sides, first, edge = self.edges()
        middles = len(self.points) + edge.reshape(-1, 4)
        centers = np.repeat(len(self.points) + len(first) + np.arange(len(self.cells))[:, None], 4, axis=1)
        children = np.stack([self.cells, middles, centers, np.roll(middles, 1, axis=1)], axis=2)
        points = [self.points, self.points[sides[first]].mean(axis=1), self.points[self.cells].mean(axis=1)]
        return Mesh(np.concatenate(points), children.reshape(-1, 4).astype(np.int32))


def read_mesh(case: Path) -> Mesh:
    points, faces, owner = (numbers((case / "constant/polyMesh" / name).read_text())
                            for name in ("points", "faces", "owner"))
    points, corners = points.reshape(-1, 3), faces.reshape(-1, 5)[:, 1:].astype(np.int32)
    is_low = (points[:, 2] < points[:, 2].mean())[corners]
    backs = np.flatnonzero(is_low.all(axis=1))
    cells = corners[backs[np.argsort(owner[backs])], ::-1]
    # Each inner face gives the difference of the stream function between its ends.
    flux = numbers(max(case.glob("*/phi"), key=lambda path: float(path.parent.name)).read_text())
    rows, start = np.nonzero((is_low & np.roll(is_low, -1, axis=1))[:len(flux)])
    ends = np.concatenate([corners[rows, start], corners[rows, (start + 1) % 4]])
    matrix = sparse.csr_matrix((np.repeat([-1., 1.], len(rows)), (np.tile(rows, 2), ends)), (len(rows), len(points)))
    stream = spsolve(matrix.T @ matrix + 1e-13 * sparse.identity(len(points)), matrix.T @ flux) / np.ptp(points[:, 2])
    # The corners of the domain lie on no inner face. Each has the value of its neighbour along a wall.
    for cell, corner in zip(*np.nonzero(~np.isin(cells, ends))):
        point, beside = cells[cell, corner], cells[cell, [corner - 1, (corner + 1) % 4]]
        stream[point] = stream[beside[np.argmax(np.abs(points[beside, 0] - points[point, 0]))]]
    used, numbered = np.unique(cells, return_inverse=True)
    return Mesh(np.column_stack([points[used, :2], stream[used]]), numbered.reshape(-1, 4).astype(np.int32))


def write_case(mesh: Mesh, folder: Path) -> float:
    """Returns the largest Courant number for a step of 1."""
    sides, first, edge = mesh.edges()
    other = np.full(len(first), -1)
    np.maximum.at(other, edge, np.arange(len(edge)))
    x = mesh.points[sides[first], 0]
    patch = np.select([other != first, x.max(axis=1) < x.min() + 1e-9, x.min(axis=1) > x.max() - 1e-9], [0, 1, 2], 3)
    order = np.lexsort((other // 4, first // 4, patch))
    ends, counts, n = sides[first[order]], np.bincount(patch), len(mesh.points)
    faces = np.concatenate([np.column_stack([ends, ends[:, ::-1] + n]), mesh.cells[:, ::-1], mesh.cells + n])
    owners = np.concatenate([first[order] // 4, np.tile(np.arange(len(mesh.cells)), 2)])

    def raw(values: NDArray[np.generic], kind: type = np.int32) -> bytes:
        return b"%d(%b)" % (len(values), values.astype(kind).tobytes())

    place = folder / "constant/polyMesh"
    layers = [np.column_stack([mesh.points[:, :2], np.full(n, z)]) for z in (0, 1)]
    openfoam.write(place / "points", raw(np.concatenate(layers), float), "vectorField")
    openfoam.write(place / "faces", raw(4 * np.arange(len(faces) + 1)) + raw(faces.ravel()), "faceCompactList")
    openfoam.write(place / "owner", raw(owners), "labelList")
    openfoam.write(place / "neighbour", raw(other[order[:counts[0]]] // 4), "labelList")
    names, sizes = ("inlet", "outlet", "walls", "flat"), [*counts[1:], 2 * len(mesh.cells)]
    openfoam.write(place / "boundary", ("4(" + " ".join(
        f"{name} {{type {'empty' if name == 'flat' else 'patch'}; nFaces {size}; startFace {start};}}"
        for name, size, start in zip(names, sizes, np.cumsum(counts))) + ")").encode(), "polyBoundaryMesh")

    def write_field(name: str, kind: str, units: str, inside: bytes, entries: list[bytes]) -> None:
        patches = zip(map(str.encode, names), [*entries, b"empty; value nonuniform 0();"])
        openfoam.write(folder / "0" / name, b"dimensions [%b 0 0 0 0]; internalField %b boundaryField {%b}" % (
            units.encode(), inside, b" ".join(b"%b {type %b}" % pair for pair in patches)), kind)

    inner, *outer = np.split(np.diff(mesh.points[ends, 2]).ravel(), np.cumsum(counts)[:-1])
    write_field("phi", "surfaceScalarField", "0 3 -1", openfoam.listed(inner),
                [b"calculated; value " + openfoam.listed(flux) for flux in (*outer[:2], 0 * outer[2])])
    write_field("U", "volVectorField", "0 1 -1", b"uniform (0 0 0);", [b"zeroGradient;"] * 3)
    low, high = np.sort(mesh.points[ends[counts[0]:][:counts[1]], 1]).T
    inflow = openfoam.listed(np.clip((high - LEVEL) / (high - low), 0, 1))
    write_field("T", "volScalarField", "0 0 0", b"uniform 0;",
                [b"fixedValue; value " + inflow, *[b"zeroGradient;"] * 2])
    outflow = np.abs(np.diff(mesh.points[sides, 2])).reshape(-1, 4).sum(axis=1) / 2
    return float((outflow / mesh.areas()).max())


def solve(mesh: Mesh, n_splits: int, folder: Path) -> Record:
    """With the means of the cells of the mesh as it is given."""
    fine = mesh
    for _ in range(n_splits):
        fine = fine.split()
    shutil.rmtree(folder, ignore_errors=True)
    count = math.ceil(END * write_case(fine, folder) / COURANT)
    openfoam.Controls("vanLeer", END, count, DIFFUSION, 2, "uncorrected").write(folder)
    times = openfoam.run("scalarTransportFoam", folder.resolve())
    u = openfoam.read_last(folder, "T")
    means = (u * fine.areas()).reshape(len(mesh.cells), -1).sum(axis=1) / mesh.areas()
    return {**times, "steps": count, "means": means, "overshoot": float(max(0, -u.min(), u.max() - 1))}
