"""Writes and runs MODFLOW 6 models: a flow, and MODFLOW's own transport in it. In metres and days."""

import math
import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .problems import Array
from .runs import Record, timed

SIDE, THICKNESS, POROSITY, CONDUCTIVITY = 1000.0, 10.0, 0.25, 50.0
Packages = dict[str, tuple[str, str]]  # by name: its type, and the text of its file


def find_program() -> str | None:
    return os.environ.get("LEVEE_MF6") or shutil.which("mf6")


def block(name: str, *lines: object) -> str:
    return "".join([f"BEGIN {name}\n", *(f"  {line}\n" for line in lines), f"END {name.split()[0]}\n"])


def array(name: str, values: Array | float) -> str:
    if np.ndim(values) == 0:
        return f"{name}\n  CONSTANT {values!r}"
    return f"{name}\n  INTERNAL\n" + "\n".join(repr(value) for value in np.ravel(values).tolist())


def stresses(periods: Sequence[Sequence[Iterable[object]]], has_concentration: bool = False) -> str:
    """A package with a list for each period. Its cells are counted from 1."""
    return (block("OPTIONS", *["AUXILIARY CONCENTRATION"] * has_concentration)
            + block("DIMENSIONS", f"MAXBOUND {max(map(len, periods))}")
            + "".join(block(f"PERIOD {k + 1}", *(" ".join(map(str, row)) for row in rows))
                      for k, rows in enumerate(periods)))


def run(folder: Path, kind: str, packages: Packages, periods: Sequence[tuple[float, int]], options: Sequence[str] = (),
        tolerances: tuple[float, float, float] = (1e-9, 1e-10, 1e-7)) -> Record:
    """One model, GWF or GWT, alone in its simulation. The tolerances are outer, inner and residual."""
    files = {
        "mfsim.nam": block("TIMING", "TDIS6 flow.tdis") + block("MODELS", f"{kind}6 flow.nam model")
        + block("EXCHANGES") + block("SOLUTIONGROUP 1", "IMS6 flow.ims model"),
        "flow.tdis": block("DIMENSIONS", f"NPER {len(periods)}")
        + block("PERIODDATA", *(f"{length} {steps} 1" for length, steps in periods)),
        "flow.ims": block("OPTIONS", *["COMPLEXITY MODERATE"] * ("NEWTON" in options))
        + block("NONLINEAR", f"OUTER_DVCLOSE {tolerances[0]}", "OUTER_MAXIMUM 300")
        + block("LINEAR", "INNER_MAXIMUM 500", f"INNER_DVCLOSE {tolerances[1]}", f"INNER_RCLOSE {tolerances[2]}",
                "LINEAR_ACCELERATION BICGSTAB"),
        "flow.nam": block("OPTIONS", *options)
        + block("PACKAGES", *(f"{own}6 flow.{name} {name}" for name, (own, _) in packages.items())),
        **{f"flow.{name}": text for name, (_, text) in packages.items()}}
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return timed([find_program() or "mf6"], folder, {})


def run_flow(folder: Path, packages: Packages, periods: Sequence[tuple[float, int]],
             options: Sequence[str] = ("SAVE_FLOWS",)) -> None:
    output = (block("OPTIONS", "BUDGET FILEOUT flow.cbc", "HEAD FILEOUT flow.hds")
              + block("PERIOD 1", "SAVE BUDGET ALL", "SAVE HEAD ALL"))
    run(folder, "GWF", {**packages, "oc": ("OC", output)}, periods, options)


def last_layer(path: Path, n_cells: int) -> Array:
    """The values of the last record of a file of heads or concentrations."""
    return np.frombuffer(path.read_bytes()[-8 * n_cells:], np.float64)


@dataclass
class Aquifer:
    """A confined square of n by n cells with heads held on its rim, and a solution in closed form."""

    n: int
    end: float
    head: Callable[[Array, Array], Array]
    solution: Callable[[Array, Array, float], Array]
    settings: list[str]  # of levee
    steps: dict[str, int]  # by scheme: about the cheapest way to MODFLOW's error on this grid
    wells: Packages = field(default_factory=dict)
    dispersivities: tuple[float, float] | None = None

    def points(self, offset_x: float = 0.5, offset_y: float = 0.5) -> tuple[Array, Array]:
        row, column = np.divmod(np.arange(self.n**2), self.n)
        return (column + offset_x) * SIDE / self.n, SIDE - (row + offset_y) * SIDE / self.n

    def means(self, time: float) -> Array:
        offsets = (np.arange(24) + 0.5) / 24
        return np.asarray(sum(self.solution(*self.points(a, b), time) for a in offsets for b in offsets)) / 24**2

    def error(self, concentrations: Path) -> float:
        """Of the cells' means, in L1, over the mass."""
        exact = self.means(self.end)
        return float(np.abs(last_layer(concentrations, self.n**2) - exact).sum() / exact.sum())

    def grid(self) -> tuple[str, str]:
        return "DIS", (block("DIMENSIONS", "NLAY 1", f"NROW {self.n}", f"NCOL {self.n}")
                       + block("GRIDDATA", array("DELR", SIDE / self.n), array("DELC", SIDE / self.n),
                               array("TOP", THICKNESS), array("BOTM", 0.0)))

    def run_flow(self, folder: Path) -> None:
        heads = self.head(*self.points()).reshape(self.n, self.n)
        rim = [(1, i + 1, j + 1, heads[i, j]) for i in range(self.n) for j in range(self.n) if {i, j} & {0, self.n - 1}]
        run_flow(folder, {
            "dis": self.grid(), "ic": ("IC", block("GRIDDATA", array("STRT", 20.0))),
            "npf": ("NPF", block("OPTIONS", "SAVE_SPECIFIC_DISCHARGE", "SAVE_SATURATION")
                    + block("GRIDDATA", array("ICELLTYPE", 0), array("K", CONDUCTIVITY))),
            "rim": ("CHD", stresses([rim])), **self.wells}, [(self.end, 1)])

    def run_transport(self, folder: Path, scheme: str) -> Record:
        """In the flow that lies in the folder. One outer iteration in a step lags the limiter, which is quickest."""
        packages = {
            "dis": self.grid(), "ic": ("IC", block("GRIDDATA", array("STRT", self.means(0)))),
            "mst": ("MST", block("GRIDDATA", array("POROSITY", POROSITY))),
            "adv": ("ADV", block("OPTIONS", f"SCHEME {scheme}")),
            "ssm": ("SSM", block("SOURCES", *(f"{name} AUX CONCENTRATION" for name in self.wells))),
            "fmi": ("FMI", block("PACKAGEDATA", "GWFHEAD FILEIN ../flow.hds", "GWFBUDGET FILEIN ../flow.cbc")),
            "oc": ("OC", block("OPTIONS", "CONCENTRATION FILEOUT c.ucn")
                   + block("PERIOD 1", "SAVE CONCENTRATION LAST"))}
        if self.dispersivities:
            packages["dsp"] = "DSP", block("GRIDDATA", *map(array, ("ALH", "ATH1"), self.dispersivities))
        times = run(folder / scheme, "GWT", packages, [(self.end, self.steps[scheme])], tolerances=(1e9, 1e-5, 1e9))
        values = last_layer(folder / scheme / "c.ucn", self.n**2)
        return {**times, "l1_error": self.error(folder / scheme / "c.ucn"), "iterations": self.steps[scheme],
                "overshoot": float(max(0, -values.min(), values.max() - 1))}

    def parameters(self, folder: Path) -> Path:
        """Writes levee's input beside the flow."""
        path = folder / "levee.prm"
        path.write_text("subsection Mesh\n  set Shape = flow\nend\nsubsection Equation\n" + "".join(
            f"  set {line}\n" for line in ["Velocity file = flow.dis.grb", f"Capacity = {POROSITY}", *self.settings])
            + f"end\nsubsection Time\n  set End = {self.end}\nend\n")
        return path


def plume(n: int) -> Aquifer:
    """A Gaussian that moves along the diagonal with a pore velocity of 1, and disperses."""
    def solution(x: Array, y: Array, time: float) -> Array:
        along, across = (x + y - 500) / math.sqrt(2) - time, (y - x) / math.sqrt(2)
        a, b = 2500 + 4 * time, 2500 + 0.4 * time
        return np.asarray(2500 / math.sqrt(a * b) * np.exp(-along**2 / (2 * a) - across**2 / (2 * b)))

    return Aquifer(n, 600, lambda x, y: 20 - POROSITY / CONDUCTIVITY * (x + y) / math.sqrt(2), solution,
                   ["Dispersivity = 2; 0.2", "Initial value = exp(-((x - 250)^2 + (y - 250)^2)/5000)"],
                   {"tvd": 2 * n, "utvd": max(2 * n, n * n // 16)}, dispersivities=(2.0, 0.2))


def well(n: int) -> Aquifer:
    """Injection into the central cell fills a disc. n is odd."""
    rate = 1000.0

    def radius(x: Array, y: Array) -> Array:
        return np.asarray(np.hypot(x - SIDE / 2, y - SIDE / 2))

    def head(x: Array, y: Array) -> Array:
        return np.asarray(20 - rate / (2 * math.pi * CONDUCTIVITY * THICKNESS) * np.log(1e-9 + radius(x, y)))

    def solution(x: Array, y: Array, time: float) -> Array:
        return np.asarray(math.pi * THICKNESS * POROSITY * radius(x, y)**2 < rate * time, float)

    return Aquifer(n, 1000, head, solution, [], {"tvd": 3 * n, "utvd": 3 * n},
                   {"injection": ("WEL", stresses([[(1, n // 2 + 1, n // 2 + 1, rate, 1)]], True))})
