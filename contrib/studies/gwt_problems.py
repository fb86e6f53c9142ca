"""The standard problems of groundwater transport. Their figures are those of the MODFLOW 6 examples.

They go back to Zheng and Wang (1999) for MT3DMS, Konikow, Goode and Hornberger (1996) for MOC3D, and Keating and
Zyvoloski (2009). Where those have data files, the heads and the plume here are simpler ones.
"""

import math
from collections.abc import Callable
from typing import Any

import flopy
import numpy as np

from .gwt_models import Array, Cell, Grid, Keywords, Problem

Heads = dict[tuple[int, int], Callable[[float, float, float], float]]


def box(counts: Cell, sizes: tuple[float, float, float]) -> list[Array]:
    return [np.full(n, float(size)) for n, size in zip(counts, sizes)]


def slope(along_x: float, along_y: float = 0, axes: tuple[int, ...] = (2,)) -> Heads:
    return {(axis, end): lambda _, y, x: 2000 - along_x * x - along_y * y for axis in axes for end in (0, -1)}


def linear_sorption(porosity: float, retardation: float, decay: float) -> Keywords:
    return dict(porosity=porosity, sorption="linear", bulk_density=1, distcoef=(retardation - 1) * porosity,
                first_order_decay=True, decay=decay, decay_sorbed=decay)


def column_from_held_cell(letter: str, dispersivity: float, retardation: float, decay: float) -> Problem:
    def closed_form(_: Problem) -> Array:
        """Of Ogata and Banks with decay, from the face of the held cell."""
        x, speed, end = (np.arange(101 * 50) + 0.5) / 5 - 10, 0.24 / retardation, 2000
        if dispersivity == 0:
            values = 1.0 * (x < speed * end)
        else:
            spreading = dispersivity * speed
            fast, erfc = math.sqrt(speed**2 + 4 * decay * spreading), np.vectorize(math.erfc)
            values = np.where(x < 0, 1, sum(
                np.exp(x * (speed - sign * fast) / (2 * spreading))
                * erfc((x - sign * fast * end) / math.sqrt(4 * spreading * end)) / 2 for sign in (1, -1)))
        return np.asarray(values.reshape(1, 1, 101, 50).mean(axis=3))

    return Problem("mt3dms-1" + letter, box((1, 1, 101), (1, 1, 10)), [(2000, 100)], 1, slope(0.06),
                   linear_sorption(0.25, retardation, decay), dict(alh=dispersivity, ath1=0), (1, 1, 9),
                   held=[[((0, 0, 0), 1)]], closed_form=closed_form)


def pulse(name: str, storage: Keywords, **immobile: Any) -> Problem:
    return Problem(name, box((1, 1, 101), (1, 0.16, 0.16)), [(160, 160), (340, 340)], 0.01, {(2, -1): lambda *_: 0},
                   dict(porosity=0.37) | storage, dict(alh=1, ath1=0), (1, 1, 9), immobile=immobile,
                   wells=[[((0, 0, 0), 0.037 * 0.16, value)] for value in (0.05, 0)])


def plume_in_uniform_flow(problem: Problem, cell: Cell, rate: float, velocity: tuple[float, float]) -> Array:
    """The cell means from a source that fills a cell, by Fourier's series. The top is a wall, and no other is near."""
    grid, (end, _) = problem.grid(), problem.periods[0]
    parts = [1 if n == 1 else 4 for n in grid.shape]
    depth, y, x = waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(1 if n == 1 else 2 * n * part, size[0] / part)
                                        for n, part, size in zip(grid.shape, parts, grid.sizes)),
                                      indexing="ij", sparse=True)
    speed, lengths = math.hypot(*velocity), problem.dispersion
    along, across = (velocity[0] * x + velocity[1] * y) / speed, (velocity[0] * y - velocity[1] * x) / speed
    fading = 1e-30 + speed * (1j * along + lengths["alh"] * along**2 + lengths["ath1"] * across**2
                              + lengths.get("ath2", 0) * depth**2)
    spectrum = -np.expm1(-fading * end) / fading
    for wave, size in zip(waves, grid.sizes):
        spectrum = spectrum * np.sinc(wave * size[0] / (2 * np.pi)) ** 2
    values = np.fft.ifftn(spectrum).real[::parts[0], ::parts[1], ::parts[2]] * np.prod(parts)
    mirrors = [cell[0], -1 - cell[0]] if grid.shape[0] > 1 else [0]
    values = np.sum([np.roll(values, (layer, *cell[1:]), (0, 1, 2)) for layer in mirrors], axis=0)
    return np.asarray(values[:grid.shape[0], :grid.shape[1], :grid.shape[2]]
                      * rate / problem.storage["porosity"] / grid.volumes())


def painted(shape: Cell, background: float, *patches: tuple[Any, float]) -> Array:
    values = np.full(shape, background, float)
    for where, value in patches:
        values[where] = value
    return values


def remediation_site() -> Problem:
    growing = [100., 200, 400, 800, 1600, 2000]
    rows = np.array([2000, 2000, *growing[::-1], *[50] * 45, *growing, 2000, 2000])
    columns = np.array([*growing[::-1], *[50] * 28, *growing])
    _, i, j = np.indices((4, 61, 40))
    plume = 200 * np.exp(-((i - 30 + 2.2 * (j - 20)) / 8) ** 2 - ((i - 30) / 14) ** 2)
    pumps = [(10, 28, 19230), (18, 25, 19230), (25, 22, 19230), (32, 19, 19230), (39, 16, 19230), (47, 13, 19230),
             (47, 8, 15384), (51, 16, 17307)]
    return Problem("mt3dms-10", [np.full(4, 25.), rows, columns], [(1000, 50)],
                   painted((4, 61, 40), 520, (np.s_[:2], 60)), slope(-5e-4, 1e-3, (1, 2)),
                   dict(porosity=0.3, sorption="linear", bulk_density=1.7, distcoef=0.176),
                   dict(alh=10, ath1=2, xt3d_off=True), (3, 3, 3), anisotropy=0.1,
                   start=plume * np.array([0, 0.2, 1, 0])[:, None, None], recharge=[(12.7 / 365 / 30.48, 0)],
                   wells=[[((2, row, column), -rate, 0) for row, column, rate in pumps]])


def lake_and_streams(flow: Any, grid: Grid) -> Callable[[Any], list[str]]:
    """A stream feeds a lake, which gains on one side and loses on the other. A mover takes its outlet to a second."""
    bed = [part for i in range(6, 10) for j in range(10, 16) for part in grid.split((0, i, j))]
    flopy.mf6.ModflowGwflak(flow, pname="lake", nlakes=1, noutlets=1, mover=True, budget_filerecord="lake.bud",
                            packagedata=[(0, 1.5, len(bed))], outlets=[(0, 0, -1, "specified", 0, 0, 0, 0)],
                            connectiondata=[(0, n, cell, "vertical", 0.02, 0, 0, 0, 0) for n, cell in enumerate(bed)],
                            perioddata=[(0, "rate", -300), (0, "rainfall", 1e-3)])
    n, row = grid.parts[2], 8 * grid.parts[1] + grid.parts[1] // 2
    columns = [*range(3 * n, 10 * n), *range(16 * n, 27 * n)]
    links = [[k, *[k - 1] * (column - 1 in columns), *[-k - 1] * (column + 1 in columns)]
             for k, column in enumerate(columns)]
    flopy.mf6.ModflowGwfsfr(
        flow, pname="stream", nreaches=len(columns), mover=True, budget_filerecord="stream.bud", connectiondata=links,
        unit_conversion=86400, perioddata=[(0, "inflow", 300)],
        packagedata=[(k, (0, row, column), 20 / n, 2, 1e-3, 2.4 - 0.06 * (column + 0.5) / n, 1, 0.2, 0.03,
                      len(links[k]) - 1, 1, 0) for k, column in enumerate(columns)])
    flopy.mf6.ModflowGwfmvr(flow, maxmvr=2, maxpackages=2, packages=[["lake"], ["stream"]],
                            budget_filerecord="gwfmover.bud",
                            perioddata=[("stream", 7 * n - 1, "lake", 0, "factor", 1),
                                        ("lake", 0, "stream", 7 * n, "factor", 1)])

    def add(transport: Any) -> list[str]:
        flopy.mf6.ModflowGwtlkt(transport, pname="lake", packagedata=[(0, 0)], concentration_filerecord="lake.bin")
        flopy.mf6.ModflowGwtsft(transport, pname="stream", packagedata=[(k, 0) for k in range(len(columns))],
                                reachperioddata=[(0, "inflow", 20)])
        flopy.mf6.ModflowGwtmvt(transport)
        return ["LAKE", "STREAM", "GWFMOVER"]

    return add


def problems() -> list[Problem]:
    rim = slope(0, 0, (1, 2))
    diagonal = 1 / math.sqrt(2)
    year = 365 * 86400
    strip = painted((27, 1, 50), 0, (np.s_[:, :, 9:18], 1))
    infiltration = painted((20, 1, 100), 0, (np.s_[:, :, 42:48], 43.2 / 600))
    return [
        column_from_held_cell("a", 0, 1, 0), column_from_held_cell("b", 10, 1, 0),
        column_from_held_cell("c", 10, 5, 0), column_from_held_cell("d", 10, 5, 0.002),
        pulse("mt3dms-2 Freundlich", dict(sorption="freundlich", bulk_density=1.587, distcoef=0.3, sp2=0.7)),
        pulse("mt3dms-2 Langmuir", dict(sorption="langmuir", bulk_density=1.587, distcoef=100, sp2=0.003)),
        pulse("mt3dms-2 dual domain", linear_sorption(0.74, 1, 0) | dict(first_order_decay=False),
              volfrac=0.5, porosity=0.2, zetaim=0.01, sorption="linear",
              bulk_density=1.587, distcoef=0.933),
        Problem("mt3dms-3", box((1, 31, 46), (10, 10, 10)), [(365, 100)], 1, slope(0.1), dict(porosity=0.3),
                dict(alh=10, ath1=3, xt3d_off=True), (1, 5, 5), wells=[[((0, 15, 15), 1, 1000)]]),
        Problem("mt3dms-4", box((1, 100, 100), (1, 10, 10)), [(1000, 200)], 1,
                slope(0.14 * diagonal, -0.14 * diagonal, (1, 2)), dict(porosity=0.14), dict(alh=2, ath1=0.2),
                wells=[[((0, 79, 20), 0.01, 1000)]],
                closed_form=lambda own: plume_in_uniform_flow(own, (0, 79, 20), 10, (diagonal, -diagonal))),
        Problem("mt3dms-5", box((1, 31, 31), (1, 10, 10)), [(27, 27)], 1, rim, dict(porosity=0.3),
                dict(alh=10, ath1=10), (1, 5, 5), wells=[[((0, 15, 15), 100, 0)]], held=[[((0, 15, 15), 1)]]),
        Problem("mt3dms-6", box((1, 31, 31), (20, 900, 900)), [(912.5, 50), (912.5, 50)], 432, rim,
                dict(porosity=0.35), dict(alh=100, ath1=100, xt3d_off=True), (1, 5, 5),
                wells=[[((0, 15, 15), 86400, 100)], [((0, 15, 15), -86400, 0)]]),
        Problem("mt3dms-7", box((8, 15, 21), (10, 10, 10)), [(100, 10)], 0.5, slope(0.4 / 3), dict(porosity=0.2),
                dict(alh=10, ath1=3, xt3d_off=True), (3, 3, 3), wells=[[((6, 7, 2), 0.5, 100)]]),
        Problem("mt3dms-8", box((27, 1, 50), (0.25, 1, 5)), [(5 * 365, 50), (7 * 365, 70)],
                painted((27, 1, 50), 0.432, (np.s_[11:19, :, :24], 8.64), (np.s_[11:19, :, 36:], 8.64)),
                {(2, -1): lambda *_: 5.375}, dict(porosity=0.35), dict(alh=0.5, ath1=0.005, diffc=1.16e-4), (3, 1, 3),
                top=6.75, has_water_table=True, recharge=[(0.1 / 365, strip), (0.1 / 365, 0)]),
        Problem("mt3dms-9", box((1, 18, 14), (10, 100, 100)), [(year, 100)] * 2,
                painted((1, 18, 14), 1.474e-4, (np.s_[:, 5:8, 1:8], 1.474e-7)),
                {(1, 0): lambda *_: 250, (1, -1): lambda _, y, x: 20 + (x - 50) / 40}, dict(porosity=0.3),
                dict(alh=20, ath1=4), (1, 7, 7), compared_period=0,
                wells=[[((0, 3, 6), 1e-3, value), ((0, 10, 6), -0.0189, 0)] for value in (57.87, 0)]),
        remediation_site(),
        Problem("moc3d-1", box((1, 1, 122), (1, 0.1, 0.1)), [(120, 240)], 0.01, {(2, -1): lambda *_: 0},
                linear_sorption(0.1, 2, 0.01), dict(alh=0.1, ath1=0), (1, 1, 9), wells=[[((0, 0, 0), 1e-3, 1)]]),
        Problem("moc3d-2", box((40, 24, 30), (0.05, 0.5, 3)), [(400, 100)], 0.0125, slope(2), dict(porosity=0.25),
                dict(alh=0.6, ath1=0.03, ath2=0.006, xt3d_off=True), sources=[[((0, 11, 7), 2.5), ((0, 12, 7), 2.5)]],
                closed_form=lambda own: np.asarray(
                    sum(plume_in_uniform_flow(own, (0, row, 7), 2.5, (0.1, 0)) for row in (11, 12)))),
        Problem("keating", box((20, 1, 100), (100, 1, 100)), [(730, 73), (2270, 227)],
                painted((20, 1, 100), 0.8476, (np.s_[9, :, 30:60], 0.8476e-6)),
                {(2, 0): lambda *_: 800, (2, -1): lambda *_: 100}, dict(porosity=0.1),
                dict(alh=1, ath1=1, xt3d_off=True), (3, 1, 3), top=2000, has_water_table=True,
                recharge=[(infiltration, 1), (infiltration, 0)]),
        Problem("lake and streams", box((1, 16, 30), (20, 20, 20)), [(1500, 75)], 10,
                {(2, 0): lambda *_: 3, (2, -1): lambda *_: 0.2}, dict(porosity=0.2), dict(alh=5, ath1=1),
                (1, 5, 5), sources=[[((0, 6, 5), 1000)]], surface=lake_and_streams),
        Problem("heat doublet", box((1, 21, 31), (20, 10, 10)), [(1000, 50)], 10, rim,
                dict(porosity=0.2, density_solid=2650, heat_capacity_solid=800),
                dict(alh=2, ath1=0.2, ktw=0.58 * 86400, kts=3 * 86400), (1, 5, 5), start=10., is_heat=True,
                wells=[[((0, 10, 10), 200, 30), ((0, 10, 20), -200, 0)]])]
