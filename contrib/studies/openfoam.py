"""Solves a benchmark problem with OpenFOAM's scalarTransportFoam, set up for speed.

The cells are numbered along the flow, each linear solve is a fixed number of sweeps, files are
binary and written once, and only the solver's own process is timed. Steady runs use deferred
correction; transient ones Crank-Nicolson at the largest Courant number that keeps them stable.
"""

import itertools
import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .problems import Array, Problem
from .runs import ALLOCATOR, Record, timed

# By side, 2 * axis + end: the corners of blockMesh's hexahedron.
FACES = ["0 4 7 3", "1 2 6 5", "0 1 5 4", "3 7 6 2", "0 3 2 1", "4 5 6 7"]


def run(command: str, folder: Path) -> Record:
    return timed(command.split(), folder,
                 {"WM_PROJECT_DIR": "/usr/share/openfoam", "PWD": str(folder.resolve()), **ALLOCATOR})


def write(path: Path, body: bytes, kind: str = "dictionary") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    form = "binary" if kind.endswith("Field") or kind in ("labelList", "faceCompactList") else "ascii"
    path.write_bytes(f"FoamFile {{version 2.0; format {form}; class {kind}; object {path.name};}}\n".encode()
                     + body + b"\n")


def listed(values: Array) -> bytes:
    kind = "scalar" if values.ndim == 1 else "vector"
    return f"nonuniform List<{kind}> {len(values)}(".encode() + values.tobytes() + b");"


def read_values(path: Path) -> Array:
    """Of the cells, from a binary file."""
    data = path.read_bytes()
    start = re.search(rb"List<scalar>\s*(\d+)\s*\(", data)
    assert start is not None
    return np.frombuffer(data, np.float64, int(start[1]), start.end())


def read_last(folder: Path, name: str) -> Array:
    return read_values(max(folder.glob(f"*/{name}"), key=lambda path: float(path.parent.name)))


@dataclass
class Controls:
    scheme: str
    end: float  # zero if steady
    count: int  # of steps or iterations
    diffusion: float
    n_sweeps: int
    gradient: str = "orthogonal"

    def write(self, folder: Path) -> None:
        if self.end > 0:
            step, ddt, div, smoother, relaxation = self.end / self.count, "CrankNicolson 1", "", "DILU", 1.0
        else:
            step, ddt, div, smoother = 1, "steadyState", "deferredCorrection", "GaussSeidel"
            relaxation = 0.95 if self.scheme == "SuperBee" else 0.9
        write(folder / "system/controlDict", f"""startFrom startTime; startTime 0; stopAt endTime;
            endTime {self.count * step!r}; deltaT {step!r}; timePrecision 12; writeFormat binary;
            writeControl timeStep; writeInterval {self.count}; runTimeModifiable false;""".encode())
        write(folder / "system/fvSchemes", f"""ddtSchemes {{default {ddt};}}
            divSchemes {{default Gauss {div} {self.scheme};}} gradSchemes {{default Gauss linear;}}
            laplacianSchemes {{default Gauss linear {self.gradient};}} snGradSchemes {{default {self.gradient};}}
            interpolationSchemes {{default linear;}}""".encode())
        write(folder / "system/fvSolution", f"""SIMPLE {{}} relaxationFactors {{equations {{T {relaxation};}}}}
            solvers {{T {{solver smoothSolver; smoother {smoother}; nSweeps -{self.n_sweeps};}}}}""".encode())
        write(folder / "constant/transportProperties", f"DT [0 2 -1 0 0 0 0] {self.diffusion};".encode())


class Case:
    def __init__(self, problem: Problem, n: int, scheme: str, folder: Path) -> None:
        self.problem, self.n, self.scheme, self.folder = problem, n, scheme, folder
        self.counts = [n, n, n if problem.dimension == 3 else 1]

    def points(self, offsets: tuple[float, ...], side: int | None = None) -> tuple[Array, Array, Array]:
        """One point in each cell, or on each face of a side, in OpenFOAM's order."""
        shares = [(np.arange(count) + offset) / count for count, offset in zip(self.counts, offsets)]
        if side is not None:
            shares[side // 2] = np.array([side % 2], dtype=float)
        low, high = self.problem.corners
        axes = [low + (high - low) * (1 - s if axis in self.problem.reversed_axes else s)
                for axis, s in enumerate(shares)]
        z, y, x = np.meshgrid(axes[2], axes[1], axes[0], indexing="ij")
        # blockMesh numbers the faces of the y and z sides with x running slowest.
        return (x.T.ravel(), y.T.ravel(), z.T.ravel()) if side and side >= 2 else (x.ravel(), y.ravel(), z.ravel())

    def quadrature(self) -> list[tuple[tuple[float, ...], float]]:
        """Four Gauss points in each direction, as in levee's error."""
        line = [((1 + sign * math.sqrt(3 / 7 + ring * 2 / 7 * math.sqrt(6 / 5))) / 2, (18 - ring * math.sqrt(30)) / 72)
                for sign in (-1, 1) for ring in (-1, 1)]
        rules = [line if count > 1 else [(0.5, 1.0)] for count in self.counts]
        return [(tuple(p for p, _ in choice), math.prod(w for _, w in choice))
                for choice in itertools.product(*rules)]

    def means(self, side: int | None = None) -> Array:
        return np.asarray(sum(weight * self.problem.solution(*self.points(offsets, side), 0)
                              for offsets, weight in self.quadrature()))

    def write_field(self, name: str, units: str, inside: Array, sides: list[Array | str]) -> None:
        if self.problem.is_periodic:
            sides = ["type cyclic;"] * len(sides)
        entries = [side.encode() if isinstance(side, str) else b"type fixedValue; value " + listed(side)
                   for side in sides + ["type empty;"] * (6 - len(sides))]
        write(self.folder / "0" / name, f"dimensions [{units}]; internalField ".encode() + listed(inside)
              + b" boundaryField {" + b" ".join(b"side%d {%b}" % pair for pair in enumerate(entries)) + b"}",
              "volScalarField" if inside.ndim == 1 else "volVectorField")

    def write_mesh(self) -> None:
        low, high = self.problem.corners
        # Two reversed axes keep the block right-handed.
        flipped = {*self.problem.reversed_axes, *([2] if len(self.problem.reversed_axes) % 2 else [])}
        corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
        vertices = " ".join("(" + " ".join(str(high if (axis in flipped) != bool(c) else low)
                                           for axis, c in enumerate(corner)) + ")" for corner in corners)
        kinds = ["empty" if s >= 2 * self.problem.dimension
                 else f"cyclic; neighbourPatch side{s ^ 1}" if self.problem.is_periodic else "patch" for s in range(6)]
        sides = " ".join(f"side{s} {{type {kinds[s]}; faces (({face}));}}" for s, face in enumerate(FACES))
        write(self.folder / "system/blockMeshDict", f"""vertices ({vertices}); boundary ({sides});
            blocks (hex (0 1 2 3 4 5 6 7) ({' '.join(map(str, self.counts))}) simpleGrading (1 1 1));""".encode())

    def controls(self) -> Controls:
        problem, is_sharpest = self.problem, self.scheme == "SuperBee"
        if problem.end > 0:
            courant = problem.courant * (0.75 if is_sharpest else 1)
            count = problem.end * problem.speed * self.n / np.ptp(problem.corners) / courant
        else:
            # vanLeer goes on until it is within its bounds to about 1e-6; SuperBee never is.
            count = 18 + 0.29 * self.n if is_sharpest else 55 + 0.275 * self.n
        return Controls(self.scheme, problem.end, math.ceil(count), problem.diffusion,
                        2 if problem.diffusion > 0 or problem.is_periodic else 1)

    def write_fields(self) -> None:
        def velocity(side: int | None = None) -> Array:
            return np.column_stack(self.problem.velocity(*self.points((0.5, 0.5, 0.5), side)))

        sides = range(2 * self.problem.dimension)
        self.write_field("U", "0 1 -1 0 0 0 0", velocity(), [velocity(side) for side in sides])
        # Every problem is zero where its flow enters, but for the left side of the steady ones.
        values: list[Array | str] = ["type inletOutlet; inletValue uniform 0; value uniform 0;"] * len(sides)
        if self.problem.end == 0:
            values[0] = self.means(0)
        self.write_field("T", "0 0 0 0 0 0 0", self.means() * (self.problem.end > 0), values)

    def prepare(self) -> None:
        self.write_mesh()
        self.controls().write(self.folder)
        self.write_fields()
        run("blockMesh", self.folder)

    def slopes(self, u: Array, axis: int) -> Array:
        """The change of u across each cell: none, central, and limited by MC."""
        cells, along = u.reshape(self.counts[::-1]), 2 - axis
        widths = [(1, 1) if other == along else (0, 0) for other in range(3)]
        jumps = np.diff(np.pad(cells, widths, "wrap" if self.problem.is_periodic else "edge"), axis=along)
        left, right = np.delete(jumps, -1, along).ravel(), np.delete(jumps, 0, along).ravel()
        central = (left + right) / 2
        room = np.where(left * right > 0, 2 * np.minimum(np.abs(left), np.abs(right)), 0)
        return np.array([0 * central, central, np.clip(central, -room, room)])

    def error(self, u: Array) -> float:
        """In L1, with the slopes that serve OpenFOAM best."""
        slopes = [self.slopes(u, axis) for axis in range(3)]
        errors = np.zeros(3)
        for offsets, weight in self.quadrature():
            values = u + sum((offset - 0.5) * slope for offset, slope in zip(offsets, slopes))
            exact = self.problem.solution(*self.points(offsets), self.problem.end)
            errors += weight * np.abs(values - exact).mean(axis=1)
        return float(errors.min() * np.ptp(self.problem.corners) ** self.problem.dimension)


def solve(problem: Problem, n: int, scheme: str) -> Record:
    with tempfile.TemporaryDirectory() as name:
        case = Case(problem, n, scheme, Path(name))
        case.prepare()
        times = run("scalarTransportFoam", case.folder)
        u = read_last(case.folder, "T")
    top = case.means().max() if problem.diffusion > 0 else 1
    return {**times, "l1_error": case.error(u), "overshoot": float(max(0, -u.min(), u.max() - top) / top)}
