#!/usr/bin/python3
"""Measure levee: time to accuracy beside OpenFOAM and MODFLOW 6, and how its cost and memory scale.

Needs the Debian packages openfoam, gmsh and python3-scipy, mf6 on the PATH, and an otherwise idle machine.
Writes report.md and time-to-accuracy.png.
"""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from operator import itemgetter
from pathlib import Path
from timeit import timeit

import matplotlib
import numpy as np

from studies import openfoam, pitz_daily, scaling
from studies.comparison import compare
from studies.own_meshes import compare_on_own_meshes
from studies.problems import PROBLEMS
from studies.reference_check import check_reference
from studies.runs import ALLOCATOR, ROOT, Record, Runner, markdown_table, timed

CORRECTED = "Stabilization/Scheme=flux corrected"
# A pattern that fills a periodic cube, so that no cell is idle.
CUBE = ["Dimension=3", "Mesh/Periodic=x, y, z", "Equation/Velocity=1; 0.5; 0.25", "Equation/Diffusion=1e-3",
        "Equation/Initial value=sin(2*pi*x)*sin(2*pi*y)*sin(2*pi*z)", "Equation/Exact solution=", "Time/End=0.2"]


def step_cost(run: Record) -> float:
    """Seconds for each cell and step, or whole steady solve; without set-up and output."""
    return float(run["seconds"]["solve"] / run["cells"] / max(run["steps"], 1))


def sizes(runner: Runner, shrink: int) -> str:
    rows = []
    cases: list[tuple[str, str, int, list[str]]] = [
        ("steady", "circular", 158, []),
        ("steady, diffusion 1e-4", "layer", 100, ["Solver/Tolerance=1e-4"]),
        ("steady, closed streamlines", "double-glazing", 100, []),
        ("steady, diffusion 1", "wave1", 100, []),
        ("a time step", "pattern", 100, ["Time/End=0.2"])]
    for label, example, n, settings in cases:
        small, large = (
            runner.run("size", example, [f"Mesh/Cells={cells}", CORRECTED, *settings])
            for cells in (n // shrink, round(n * 10**0.5) // shrink))
        rows.append([label, f"{small['cells']:,}", f"{step_cost(small) * 1e6:.1f}",
                     f"{step_cost(large) * 1e6:.1f}", f"{step_cost(large) / step_cost(small):.2f}"])
    return markdown_table(["case", "cells", "µs each", "at 10 times as many", "ratio"], rows)


def solves(runner: Runner, cases: Sequence[tuple[str, str | Path, list[str]]]) -> str:
    rows = []
    for label, example, settings in cases:
        run = runner.run("steady", example, settings)
        rows.append([label, run["status"], str(run["iterations"]), run["linear_solver"], f"{run['cpu']:.1f}"])
    return markdown_table(["case", "status", "iterations", "linear solver", "seconds"], rows)


def steady(runner: Runner, shrink: int) -> str:
    cases: list[tuple[str, str | Path, list[str]]] = [
        (f"double-glazing, {diffusion}", "double-glazing",
         [f"Mesh/Cells={128 // shrink}", f"Equation/Diffusion={diffusion}"]) for diffusion in (1e-3, 1e-4, 1e-6)]
    file = pitz_daily.make_flow(runner.folder / "flows")
    front = ["Time/End=0", "Output/Times=", f"Boundary inlet/Value=y > {pitz_daily.LEVEL}",
             "Stabilization/Scheme=sharp"]
    cases += [("pitzDaily", file, front), ("pitzDaily, 1e-5", file, [*front, "Equation/Diffusion=1e-5"])]
    cases += [(f"{example} to 1e-8, {method}", example,
               [f"Mesh/Cells={100 // shrink}", "Solver/Tolerance=1e-8", f"Solver/Method={method}"])
              for example in ("layer", "circular") for method in ("auto", "fixed point")]
    return solves(runner, cases)


def thin_triangles(runner: Runner, height: float, settings: list[str]) -> float:
    """The least of three times for solving on 800 triangles, which have this height for a width of 1."""
    words = ["Mesh/Cells=20", "Mesh/Cell type=simplex", f"Mesh/Upper corner=1, {height}", "Equation/Velocity=1; 0",
             "Equation/Diffusion=0.01", "Boundary/Type=wall", "Boundary right/Type=outflow",
             f"Boundary left/Value=y > {height / 2}", CORRECTED, *settings]
    file = runner.folder / "empty.prm"
    file.write_text("set Dimension = 2\n")
    return min(float(runner.run("thin", file, words)["seconds"]["solve"]) for _ in range(3))


def extras(runner: Runner, shrink: int) -> str:
    common = [f"Mesh/Cells={128 // shrink}", "Time/Step=0.005", "Time/End=0.2"]
    frozen = "Equation/Velocity=sin(pi*x)^2*sin(2*pi*y); -sin(pi*y)^2*sin(2*pi*x)"
    moving, fixed = (step_cost(runner.run("flow", "swirl", settings)) for settings in (common, [*common, frozen]))
    discs = [f"Species s{i}/Initial value=hypot(x - 0.5, y - 0.75) < {0.15 + 0.005 * i}" for i in range(10)]
    common = [f"Mesh/Cells={128 // shrink}", "Equation/Exact solution="]
    ten, one = (runner.run("species", "rotation", [*common, *discs[:n]])["cpu"] for n in (10, 1))
    chain = [word for i in range(1, 50) for word in (
        f"Species s{i}/Initial value=0", f"Reaction r{i}/Equation=s{i - 1} -> s{i}", f"Reaction r{i}/Rate=20*s{i - 1}")]
    common = [f"Mesh/Cells={max(32 // shrink, 8)}", "Equation/Exact solution=", "Time/End=0.1", discs[0]]
    fifty, first = (runner.run("species", "rotation", words)["cpu"] for words in (common + chain, common))
    thin = [thin_triangles(runner, 1e-3, [end]) / thin_triangles(runner, 1, [end])
            for end in ("Time/End=0", "Time/End=1")]
    return markdown_table(["this", "costs as much as so many of", "ratio"], [
        ["a step in a changing flow", "steps in a fixed one", f"{moving / fixed:.1f}"],
        ["a run with ten species that share an operator", "runs with one", f"{ten / one:.1f}"],
        ["a run with a chain of 50", "runs with one", f"{fifty / first:.0f}"],
        ["solving on triangles of 1000:1: steady, and in time", "on even ones", f"{thin[0]:.1f}, {thin[1]:.1f}"]])


def reading(runner: Runner, shrink: int) -> str:
    """All that comes before the first step, on the hexahedra of an OpenFOAM case; and the memory of some steps."""
    with tempfile.TemporaryDirectory() as folder:
        case = openfoam.Case(PROBLEMS["front3d"], 100 // shrink, "vanLeer", Path(folder))
        case.prepare()
        openfoam.Controls("vanLeer", 1e-3, 1, 1e-4, 1).write(case.folder)
        file = case.folder / "case.prm"
        file.write_text("subsection Mesh\nset Shape = flow\nend\n"
                        "subsection Time\nset End = 0.02\nset Step = 0.01\nend\n"
                        "subsection Equation\nset Velocity file = .\nset Diffusion = 1e-4\nend\n"
                        "subsection Boundary side0\nset Value = 1\nend\n")
        check = timed([str(runner.program.resolve()), file.name, "--check"], case.folder, ALLOCATOR)
        run = runner.run("reading", file, [])
        peer = openfoam.run("scalarTransportFoam", case.folder)
    return markdown_table(["hexahedra", "s to the first step", "scalarTransportFoam, with it", "ratio", "kB each"],
                          [[f"{run['cells']:,}", f"{check['cpu']:.1f}", f"{peer['cpu']:.1f}",
                            f"{check['cpu'] / peer['cpu']:.1f}", f"{run['peak_memory'] / run['cells'] / 1e3:.1f}"]])


def ranks(runner: Runner, shrink: int) -> str:
    rows = []
    cases: list[tuple[str, int, list[str]]] = [("rotation", 256, ["Time/End=0.5"]),
                                               ("wave1", 256, [CORRECTED])]
    for example, n, settings in cases:
        words = [f"Mesh/Cells={n // shrink}", *settings]
        # In turns, and the best of three: a slow spell of either core holds up both ranks.
        runs = [runner.run("ranks", example, words, count) for count in (1, 2, 1, 2, 1, 2, 8)]
        one, two, eight = (min((run for run in runs if run["ranks"] == count), key=itemgetter("wall"))
                           for count in (1, 2, 8))
        rounds = max(eight["steps"], 1)
        rows.append([f"{example} {n // shrink}", f"{one['wall']:.1f}",
                     f"{one['wall'] / two['wall']:.2f}, {one['seconds']['solve'] / two['seconds']['solve']:.2f}",
                     f"{one['iterations']}, {eight['iterations']}",
                     f"{one['linear_iterations']}, {eight['linear_iterations']}",
                     f"{eight['reductions'] / rounds:.0f}, {eight['halo_exchanges'] / rounds:.0f}",
                     ", ".join(f"{run['peak_memory'] / 1e6:.0f}" for run in (one, two, eight))])
    return markdown_table(["case", "wall s, 1 rank", "speed-up on 2: all, solving", "iterations on 1, 8",
                           "linear on 1, 8", "reductions, halos per step or solve on 8", "MB per rank on 1, 2, 8"],
                          rows)


def bandwidth(runner: Runner, shrink: int) -> str:
    source, target = np.ones(50_000_000), np.ones(50_000_000)
    best = min(timeit(lambda: np.add(source, target, out=target), number=1) for _ in range(5))
    stream = 3 * source.nbytes / best
    run = runner.run("bandwidth", "pattern", [f"Mesh/Cells={64 // shrink}", *CUBE])
    # A visit reads six blocks and an inverse, their numbers and weights, and a right side. It reads and writes stages.
    size = 7 * 128 + 6 * 12 + 32 + 2 * 160
    speed = size * run["cells"] * run["linear_iterations"] / run["kernel_seconds"]["linear"]
    return f"One core streams {stream / 1e9:.0f} GB/s. A sweep over hexahedra reaches {speed / stream:.0%} of that.\n"


PARTS: dict[str, Callable[[Runner, int], str]] = {
    "meshes": compare_on_own_meshes, "reference": check_reference, "compare": compare, "sizes": sizes,
    "extras": extras, "reading": reading, "ranks": ranks, "bandwidth": bandwidth, "steady": steady,
    "memory": scaling.memory, "work": scaling.work}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--quick", action="store_true", help="with an eighth of the cells per side")
    parser.add_argument("--levee", type=Path, default=ROOT / "build/levee")
    parser.add_argument("--output", type=Path, default=Path("output-benchmark"))
    options = parser.parse_args()
    matplotlib.use("Agg")
    options.output.mkdir(parents=True, exist_ok=True)
    with (options.output / "report.md").open("w", encoding="utf-8") as report:
        for part in options.only:
            # The allocator settings are for the comparison. They would hide memory that is given back.
            runner = Runner(options.levee, options.output,
                            environment=ALLOCATOR if part in ("meshes", "compare") else {})
            text = f"## {part}\n\n{PARTS[part](runner, 8 if options.quick else 1)}\n"
            print(text, flush=True)
            report.write(text)


if __name__ == "__main__":
    main()
