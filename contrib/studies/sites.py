"""Groundwater sites as modellers build them, with MODFLOW's own transport on them. In metres and days."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import Voronoi

from . import modflow
from .modflow import POROSITY, Packages, array, block, stresses
from .problems import Array
from .runs import Record

SIDE, PERIOD = 2000.0, 730.0


@dataclass
class Site:
    """A square that drains to the east. A landfill leaks into it, and wells pump from it."""

    folder: Path
    grid: tuple[str, str]
    cells: list[tuple[int, ...]]  # those of a layer, as packages name them
    centers: Array
    areas: Array
    levels: Array  # the top, and the bottom of each layer
    n_periods: int
    dispersivities: tuple[float, float, float]

    def run_flow(self) -> None:
        x, y = self.centers.T
        n_layers, size = len(self.levels) - 1, SIDE / np.sqrt(len(x))
        landfill = np.hypot(x - 400, y - 1000) < 150
        wells = [np.argmin(np.hypot(x - a, y - b)) for a, b in ((1100, 800), (1300, 1250))]
        waves = [np.sin(x / 130 + 2 * k) * np.cos(y / 170 + k) for k in range(n_layers)]
        conductivity = np.array([(5, 40, 20)[k % 3] * np.exp(wave) for k, wave in enumerate(waves)])
        rim = [(n_layers, *self.cells[c], 42 if x[c] < size else 28)
               for c in np.flatnonzero(np.minimum(x, SIDE - x) < size)]
        periods = range(self.n_periods)
        modflow.run_flow(self.folder, {
            "dis": self.grid, "ic": ("IC", block("GRIDDATA", array("STRT", 42.0))),
            "npf": ("NPF", block("OPTIONS", "SAVE_SPECIFIC_DISCHARGE", "SAVE_SATURATION") + block(
                "GRIDDATA", array("ICELLTYPE", 1), array("K", conductivity), array("K33", conductivity / 10))),
            "sto": ("STO", block("GRIDDATA", array("ICONVERT", 1), array("SS", 1e-6), array("SY", POROSITY))
                    + block("PERIOD 1", "STEADY-STATE") + block("PERIOD 2", "TRANSIENT") * (self.n_periods > 1)),
            "rim": ("CHD", stresses([rim])),
            "rain": ("RCH", stresses([[(1, *cell, (4e-4, 2e-4)[k % 2] * (1 + 4 * leaks), int(leaks))
                                       for cell, leaks in zip(self.cells, landfill)] for k in periods], True)),
            "supply": ("WEL", stresses([[(n_layers, *self.cells[c], -400 * (1 + (k + w) % 3))
                                         for w, c in enumerate(wells)] for k in periods]))},
            self.periods(1), ["SAVE_FLOWS", "NEWTON"])

    def periods(self, n_steps: int) -> list[tuple[float, int]]:
        return [(8 * PERIOD / self.n_periods, n_steps)] * self.n_periods

    def last_values(self, path: Path) -> Array:
        """Of a file of heads or concentrations, which has a record for each layer."""
        record = np.dtype([("head", "V52"), ("values", float, len(self.cells))])
        return np.asarray(np.frombuffer(path.read_bytes(), record)["values"][1 - len(self.levels):].ravel())

    def volumes(self) -> Array:
        """Those that are wet at the end."""
        heads = self.last_values(self.folder / "flow.hds").reshape(-1, len(self.cells))
        heights = np.clip(np.minimum(heads, self.levels[:-1]) - self.levels[1:], 0, None)
        return np.asarray(heights * self.areas).ravel()

    def parameters(self) -> Path:
        path = self.folder / "levee.prm"
        path.write_text(f"""subsection Mesh\n  set Shape = flow\nend\nsubsection Time\n  set End = {8 * PERIOD}\nend
            subsection Equation\n  set Velocity file = flow.dis.grb
              set Capacity = {POROSITY}\n  set Dispersivity = {'; '.join(map(str, self.dispersivities))}\nend\n""")
        return path

    def run_peer(self, scheme: str, count: int) -> Record:
        """With so many steps in all. One outer iteration in a step lags the limiter, which is quickest."""
        packages: Packages = {
            "dis": self.grid, "ic": ("IC", block("GRIDDATA", array("STRT", 0.0))),
            "mst": ("MST", block("GRIDDATA", array("POROSITY", POROSITY))),
            "adv": ("ADV", block("OPTIONS", f"SCHEME {scheme}")),
            "dsp": ("DSP", block("GRIDDATA", *map(array, ("ALH", "ATH1", "ATH2"), self.dispersivities))),
            "ssm": ("SSM", block("SOURCES", "rain AUX CONCENTRATION")),
            "fmi": ("FMI", block("PACKAGEDATA", "GWFHEAD FILEIN ../flow.hds", "GWFBUDGET FILEIN ../flow.cbc")),
            "oc": ("OC", block("OPTIONS", "CONCENTRATION FILEOUT c.ucn")
                   + block(f"PERIOD {self.n_periods}", "SAVE CONCENTRATION LAST"))}
        times = modflow.run(self.folder / scheme, "GWT", packages, self.periods(count // self.n_periods),
                            tolerances=(1e9, 1e-5, 1e9))
        return {**times, "steps": count, "means": self.last_values(self.folder / scheme / "c.ucn")}


def sloping_levels(centers: Array, n_layers: int) -> Array:
    """The water table leaves the first layer on its way east."""
    x, y = centers.T
    top, bottom = 47 - 7 * x / SIDE + np.sin(y / 300), 8 - 10 * x / SIDE + 2 * np.cos(y / 400)
    return np.asarray(np.linspace(top, bottom, n_layers + 1))


def layered(folder: Path, n: int) -> Site:
    """Five layers of n by n cells, with eight stress periods."""
    row, column = np.divmod(np.arange(n * n), n)
    centers = np.column_stack([column + 0.5, n - row - 0.5]) * SIDE / n
    levels = sloping_levels(centers, 5)
    grid = (block("DIMENSIONS", "NLAY 5", f"NROW {n}", f"NCOL {n}")
            + block("GRIDDATA", array("DELR", SIDE / n), array("DELC", SIDE / n), array("TOP", levels[0]),
                    array("BOTM", levels[1:])))
    return Site(folder, ("DIS", grid), list(zip(row + 1, column + 1)), centers, np.full(n * n, (SIDE / n) ** 2), levels,
                8, (10.0, 1.0, 0.1))


def voronoi(folder: Path, n: int) -> Site:
    """Three layers of n times n polygons, in a steady flow. The dispersivity along it is the size of a cell."""
    lattice = np.column_stack(np.divmod(np.arange(n * n), n)) + 0.5
    centers = (lattice + np.random.default_rng(1).uniform(-0.35, 0.35, lattice.shape)) * SIDE / n
    mirrored = [centers * sign + offset for sign, offset in (
        ((-1, 1), (0, 0)), ((-1, 1), (2 * SIDE, 0)), ((1, -1), (0, 0)), ((1, -1), (0, 2 * SIDE)))]
    diagram = Voronoi(np.concatenate([centers, *mirrored]))
    numbers: dict[int, int] = {}
    rows, areas = [], []
    for cell, center in enumerate(centers):
        corners = np.array(diagram.regions[diagram.point_region[cell]])
        corners = corners[np.argsort(-np.arctan2(*(diagram.vertices[corners] - center).T[::-1]))]  # clockwise
        x, y = diagram.vertices[corners].T
        areas.append((y @ np.roll(x, -1) - x @ np.roll(y, -1)) / 2)
        rows.append(" ".join(map(str, [cell + 1, *center, len(corners),
                                       *(numbers.setdefault(corner, len(numbers) + 1) for corner in corners)])))
    levels = sloping_levels(centers, 3)
    grid = (block("DIMENSIONS", "NLAY 3", f"NCPL {n * n}", f"NVERT {len(numbers)}")
            + block("GRIDDATA", array("TOP", levels[0]), array("BOTM", levels[1:]))
            + block("VERTICES", *(" ".join(map(str, [number, *diagram.vertices[corner]]))
                                  for corner, number in numbers.items())) + block("CELL2D", *rows))
    return Site(folder, ("DISV", grid), [(cell + 1,) for cell in range(n * n)], centers, np.array(areas), levels, 1,
                (SIDE / n, 0.1 * SIDE / n, 0.01 * SIDE / n))
