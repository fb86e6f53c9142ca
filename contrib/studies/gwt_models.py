"""Builds a transport problem with FloPy, on its own grid or on one whose cells are split."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import flopy
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Cell = tuple[int, int, int]
Keywords = dict[str, Any]


@dataclass
class Grid:
    """Its axes are layers, rows and columns. Each cell of the problem is split into so many parts along each."""

    sizes: list[Array]
    top: float
    parts: Cell = (1, 1, 1)

    @property
    def widths(self) -> list[Array]:
        return [np.repeat(size / n, n) for size, n in zip(self.sizes, self.parts)]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(width) for width in self.widths)

    def center(self, cell: Cell) -> list[float]:
        """From the top, the first row and the first column."""
        return [float(width[:i].sum() + width[i] / 2) for width, i in zip(self.widths, cell)]

    def split(self, cell: Cell) -> list[Cell]:
        return [(cell[0] * self.parts[0] + k, cell[1] * self.parts[1] + i, cell[2] * self.parts[2] + j)
                for k, i, j in np.ndindex(*self.parts)]

    def spread(self, values: Any) -> Any:
        for axis, n in enumerate(self.parts if np.ndim(values) == 3 else ()):
            values = np.repeat(values, n, axis)
        return values

    def gather(self, values: Array) -> Array:
        """The sums over the cells of the problem."""
        shape = [n for size, part in zip(self.sizes, self.parts) for n in (len(size), part)]
        return np.asarray(values.reshape(shape).sum(axis=(1, 3, 5)))

    def volumes(self) -> Array:
        return np.asarray(np.einsum("k,i,j->kij", *self.widths))


@dataclass
class Problem:
    name: str
    sizes: list[Array]
    periods: list[tuple[float, int]]
    conductivity: Any
    # By axis and end, 0 or -1: the head at a depth, a y and an x.
    heads: dict[tuple[int, int], Callable[[float, float, float], float]]
    storage: Keywords
    dispersion: Keywords
    parts: Cell = (1, 3, 3)
    top: float = 0
    anisotropy: float = 1
    has_water_table: bool = False
    start: Any = 0.0
    # By period: cells with a rate and a value; with a value; with a rate of mass; and arrays of a rate and a value.
    wells: list[list[tuple[Cell, float, float]]] = field(default_factory=list)
    held: list[list[tuple[Cell, float]]] = field(default_factory=list)
    sources: list[list[tuple[Cell, float]]] = field(default_factory=list)
    recharge: list[tuple[Any, Any]] = field(default_factory=list)
    immobile: Keywords = field(default_factory=dict)
    is_heat: bool = False
    # Adds packages to the flow, and returns what adds theirs to the transport.
    surface: Callable[[Any, Grid], Callable[[Any], list[str]]] | None = None
    closed_form: Callable[["Problem"], Array] | None = None
    compared_period: int = -1

    def grid(self, is_fine: bool = False) -> Grid:
        return Grid(self.sizes, self.top, self.parts if is_fine else (1, 1, 1))


def simulation(folder: Path, periods: list[tuple[float, int]], closure: float, **solver: Any) -> Any:
    result = flopy.mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    flopy.mf6.ModflowTdis(result, nper=len(periods), perioddata=[(length, n, 1) for length, n in periods])
    flopy.mf6.ModflowIms(result, outer_dvclose=10 * closure, inner_dvclose=closure, inner_maximum=300,
                         linear_acceleration="bicgstab", **{"outer_maximum": 2000, **solver})
    return result


def cells_of(grid: Grid) -> Keywords:
    layers, rows, columns = grid.widths
    return dict(nlay=len(layers), nrow=len(rows), ncol=len(columns), delr=columns, delc=rows, top=grid.top,
                botm=grid.top - np.cumsum(layers))


def fixed_heads(problem: Problem, grid: Grid) -> list[tuple[Cell, float]]:
    """In the middle of the outer cells, so that a finer grid has the same flow."""
    found = {}
    for (axis, end), head in problem.heads.items():
        index = grid.parts[axis] // 2 if end == 0 else grid.shape[axis] - 1 - grid.parts[axis] // 2
        for other in np.ndindex(*np.delete(grid.shape, axis)):
            k, i, j = (int(n) for n in np.insert(other, axis, index))
            level = head(*grid.center((k, i, j)))
            if not problem.has_water_table or level > grid.top - grid.widths[0][:k + 1].sum():
                found[k, i, j] = level
    return list(found.items())


def write_flow(problem: Problem, grid: Grid, folder: Path) -> Callable[[Any], list[str]] | None:
    damping = dict(complexity="complex", under_relaxation="dbd", under_relaxation_theta=0.7, no_ptcrecord="all",
                   under_relaxation_kappa=0.08, under_relaxation_gamma=0.05) if problem.has_water_table else {}
    own = simulation(folder, [(length, 1) for length, _ in problem.periods], 1e-6 if damping else 1e-9, **damping)
    model = flopy.mf6.ModflowGwf(own, modelname="flow", save_flows=True,
                                 newtonoptions="newton" if problem.has_water_table else None)
    heads = fixed_heads(problem, grid)
    flopy.mf6.ModflowGwfdis(model, **cells_of(grid))
    flopy.mf6.ModflowGwfic(model, strt=max(head for _, head in heads))
    conductivity = grid.spread(problem.conductivity)
    flopy.mf6.ModflowGwfnpf(model, icelltype=int(problem.has_water_table), k=conductivity, save_saturation=True,
                            k33=problem.anisotropy * conductivity, save_specific_discharge=True)
    flopy.mf6.ModflowGwfchd(model, pname="heads", auxiliary="c",
                            stress_period_data=[(*head, np.min(problem.start)) for head in heads])
    if problem.wells:
        flopy.mf6.ModflowGwfwel(model, pname="wells", auxiliary="c", stress_period_data={
            k: [(part, rate / np.prod(grid.parts), value) for cell, rate, value in wells for part in grid.split(cell)]
            for k, wells in enumerate(problem.wells)})
    if problem.recharge:
        rates, values = ({k: grid.spread(period[which] + np.zeros(problem.grid().shape))[0]
                          for k, period in enumerate(problem.recharge)} for which in (0, 1))
        flopy.mf6.ModflowGwfrcha(model, pname="rain", auxiliary="c", recharge=rates,
                                 aux={k: [value] for k, value in values.items()})
    add_surface = problem.surface(model, grid) if problem.surface else None
    flopy.mf6.ModflowGwfoc(model, head_filerecord="flow.hds", budget_filerecord="flow.cbc",
                           saverecord=[("HEAD", "ALL"), ("BUDGET", "ALL")])
    own.write_simulation()
    return add_surface


def write_transport(problem: Problem, grid: Grid, folder: Path, scheme: str,
                    add_surface: Callable[[Any], list[str]] | None) -> None:
    """Beside the folder of its flow. A finer grid gets twice as many steps for each cell that the flow crosses."""
    factor = 1 if max(grid.parts) == 1 else 2 * max(grid.parts)
    damping = dict(under_relaxation="dbd", under_relaxation_theta=0.7) if "sp2" in problem.storage else {}
    # Under a water table GWT's limiter does not settle, so it goes on, as in MODFLOW's own example.
    damping |= dict(outer_maximum=30) if problem.has_water_table else {}
    size = max([float(np.max(problem.start)), *(well[2] for wells in problem.wells for well in wells)]) or 1
    own = simulation(folder, [(length, factor * n) for length, n in problem.periods], 1e-7 * size, **damping)
    own.name_file.continue_ = problem.has_water_table
    kind = "Gwe" if problem.is_heat else "Gwt"
    model = getattr(flopy.mf6, "Modflow" + kind)(own, modelname="transport")

    def add(package: str, **keywords: Any) -> None:
        getattr(flopy.mf6, f"Modflow{kind}{package}")(model, **keywords)

    add("dis", **cells_of(grid))
    add("ic", strt=grid.spread(problem.start))
    add("adv", scheme=scheme)
    add("est" if problem.is_heat else "mst", **problem.storage)
    if problem.dispersion:
        add("cnd" if problem.is_heat else "dsp", **problem.dispersion)
    if problem.immobile:
        add("ist", **problem.immobile)
    add("ssm", sources=[(name, "aux", "c") for name in
                        ["heads", *["wells"] * bool(problem.wells), *["rain"] * bool(problem.recharge)]])
    for package, lists, n_parts in (("cnc", problem.held, 1), ("src", problem.sources, int(np.prod(grid.parts)))):
        if lists:
            add(package, pname=package, stress_period_data={
                k: [(part, value / n_parts) for cell, value in cells for part in grid.split(cell)]
                for k, cells in enumerate(lists)})
    further = add_surface(model) if add_surface else []
    add("fmi", flow_imbalance_correction=problem.has_water_table,
        packagedata=[("GWFHEAD", "../flow/flow.hds"), ("GWFBUDGET", "../flow/flow.cbc"),
                     *((name, f"../flow/{name.lower()}.bud") for name in further)])
    quantity = "temperature" if problem.is_heat else "concentration"
    add("oc", budget_filerecord="transport.cbc", saverecord=[(quantity, "LAST")],
        budgetcsv_filerecord="budget.csv", **{quantity + "_filerecord": "transport.ucn"})
    own.write_simulation()
