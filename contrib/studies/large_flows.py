"""Flows of any size, for the study of many ranks: a channel with a step, an aquifer, and a box in pieces."""

import re
import shutil
from pathlib import Path

import meshio
import numpy as np

from . import modflow, openfoam, sites
from .modflow import array, block, stresses
from .runs import ROOT

BLOCKS = (12 * 24, 120 * 24, 120 * 24, 24 * 24, 24 * 24)  # the cells of prm/flows/pitzDaily


def solve_channel(case: Path, n_iterations: int) -> None:
    controls = case / "system/controlDict"
    controls.write_text(controls.read_text().replace("300;", f"{n_iterations};"))
    for program in ("blockMesh", "simpleFoam"):
        openfoam.run(program, case.resolve())


def widen_field(plane: Path, target: Path, n_layers: int) -> None:
    """Gives the starting field in the target the values of the plane flow in each layer."""
    data = plane.read_bytes()
    start = re.search(rb"List<(scalar|vector)>\s*\d+\s*\(", data)
    assert start is not None
    width = 3 if start[1] == b"vector" else 1
    values = np.frombuffer(data, np.float64, width * sum(BLOCKS), start.end()).reshape(-1, width)
    wide = np.concatenate([np.tile(own, (n_layers, 1)) for own in np.split(values, np.cumsum(BLOCKS)[:-1])])
    head, uniform, rest = re.split(r"internalField (.*);", target.read_text().replace("ascii", "binary"))
    target.write_bytes(head.encode() + b"internalField " + openfoam.listed(wide.squeeze())
                       + rest.replace("$internalField", uniform).replace("frontAndBack", "unused").encode())


def channel(folder: Path, n_layers: int, n_iterations: int) -> Path:
    """pitzDaily between side walls, with layers of 1 mm. simpleFoam starts from the plane flow."""
    plane, case = folder / "plane", folder / f"channel-{n_layers}"
    if not (plane / "300").exists():
        shutil.copytree(ROOT / "prm/flows/pitzDaily", plane, dirs_exist_ok=True)
        solve_channel(plane, 300)
    if not (case / str(n_iterations)).exists():
        shutil.copytree(ROOT / "prm/flows/pitzDaily", case, dirs_exist_ok=True)
        mesh = case / "system/blockMeshDict"
        vertices, rest = mesh.read_text().split("// Finer")
        mesh.write_text(vertices.replace(" 1)", f" {n_layers})") + "// Finer" + rest.replace(
            " 24 1)", f" 24 {n_layers})").replace("frontAndBack; type empty", "sideWall; type wall"))
        for start in (case / "0").iterdir():
            widen_field(plane / "300" / start.name, start, n_layers)
        solve_channel(case, n_iterations)
    file = case / "levee.prm"
    file.write_text("subsection Mesh\nset Shape = flow\nend\n"
                    "subsection Equation\nset Velocity file = .\nset Diffusion = 1e-5 + field('nut')/0.7\nend\n"
                    "subsection Boundary inlet\nset Value = y > 0.012\nend\n")
    return file


def aquifer(folder: Path, n: int) -> Path:
    """Five confined layers of n by n cells, with recharge, a leaking landfill and a well."""
    site = sites.layered(folder / f"aquifer-{n}", n)
    x, y = site.centers.T
    size = sites.SIDE / n
    if not (site.folder / "levee.prm").exists():
        conductivity = np.array([(5, 40, 20)[k % 3] * np.exp(np.sin(x / 130 + 2 * k) * np.cos(y / 170 + k))
                                 for k in range(5)])
        rim = [(5, *site.cells[c], 42 if x[c] < size else 28)
               for c in np.flatnonzero(np.minimum(x, sites.SIDE - x) < size)]
        leaks = np.hypot(x - 400, y - 1000) < 150
        modflow.run(site.folder, "GWF", {
            "dis": site.grid, "ic": ("IC", block("GRIDDATA", array("STRT", np.tile(42 - 14 * x / sites.SIDE, 5)))),
            "npf": ("NPF", block("GRIDDATA", array("ICELLTYPE", 0), array("K", conductivity),
                                 array("K33", conductivity / 10))),
            "rim": ("CHD", stresses([rim])),
            "rain": ("RCH", stresses([[(1, *cell, 4e-4, int(own)) for cell, own in zip(site.cells, leaks)]], True)),
            "supply": ("WEL", stresses([[(5, *site.cells[np.argmin(np.hypot(x - 1100, y - 800))], -800)]])),
            "oc": ("OC", block("OPTIONS", "BUDGET FILEOUT flow.cbc") + block("PERIOD 1", "SAVE BUDGET ALL"))},
            [(1, 1)], ["SAVE_FLOWS"], (1e-4, 1e-6, 1e-4))
    return site.parameters()


def box_in_pieces(folder: Path, n: int) -> Path:
    """A swirling flow through a cube of n^3 hexahedra, as a .pvtu file with 4^3 pieces."""
    case, m = folder / f"box-{n}", n // 4
    case.mkdir(parents=True, exist_ok=True)
    lattice = np.array(list(np.ndindex(m + 1, m + 1, m + 1)))
    numbers = np.arange(len(lattice)).reshape(m + 1, m + 1, m + 1)
    corners = np.column_stack([numbers[i:m + i, j:m + j, k:m + k].ravel()
                               for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])
    for piece, place in enumerate(np.ndindex(4, 4, 4)):
        points = (lattice + m * np.array(place)) / (4 * m)
        _, y, z = np.pi * points.T
        velocity = np.column_stack([1 + 0 * y, np.sin(y) * np.cos(z), -np.cos(y) * np.sin(z)])
        meshio.Mesh(points, [("hexahedron", corners)], {"U": velocity}).write(case / f"{piece}.vtu")
    (case / "flow.pvtu").write_text("<VTKFile><PUnstructuredGrid>" + "".join(
        f'<Piece Source="{piece}.vtu"/>' for piece in range(64)) + "</PUnstructuredGrid></VTKFile>")
    file = case / "levee.prm"
    file.write_text("subsection Mesh\nset Shape = flow\nend\n"
                    "subsection Equation\nset Velocity file = flow.pvtu\nset Diffusion = 1e-4\nend\n"
                    "subsection Boundary\nset Value = y > 0.5\nend\n")
    return file
