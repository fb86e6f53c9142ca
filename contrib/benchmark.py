#!/usr/bin/python3
"""Measure levee: time to accuracy beside OpenFOAM and MODFLOW 6, and how its cost and memory scale.

Needs the Debian packages openfoam and python3-scipy, mf6 on the PATH, and an otherwise idle machine.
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

from studies import openfoam, pitz_daily
from studies.comparison import compare
from studies.problems import PROBLEMS
from studies.runs import ALLOCATOR, ROOT, Record, Runner, markdown_table, timed

TRIANGLES = ["Mesh/Cell type=simplex", "Mesh/Distortion=0.2"]


def step_cost(run: Record) -> float:
    """Seconds for each unknown and step, or whole steady solve; without set-up and output."""
    return float(run["seconds"]["solve"] / run["unknowns"] / max(run["steps"], 1))


def sizes(runner: Runner, shrink: int) -> str:
    rows = []
    cases: list[tuple[str, str, int, list[str]]] = [
        ("time step", "rotation", 316, ["Time/End=0.02"]),
        ("time step, diffusion 1e-5", "rotation", 200, ["Time/End=0.01", "Equation/Diffusion=1e-5"]),
        ("time step, distorted triangles", "rotation", 200, ["Time/End=0.01", *TRIANGLES]),
        ("steady", "circular", 158, []),
        ("steady, distorted triangles", "circular", 130, TRIANGLES),
        ("steady, diffusion 1e-4", "layer", 100, []),
        ("steady, diffusion 1e-4", "layer", 316, []),
        ("steady, closed streamlines", "double-glazing", 158, []),
        ("steady, diffusion 1", "wave1", 50, [])]
    for label, example, n, settings in cases:
        small, large = (
            runner.run("size", example, [f"Mesh/Cells={cells}", *settings])
            for cells in (n // shrink, round(n * 10**0.5) // shrink))
        rows.append([label, f"{small['unknowns']:,}", f"{step_cost(small) * 1e9:.0f}",
                     f"{step_cost(large) * 1e9:.0f}", f"{step_cost(large) / step_cost(small):.2f}"])
    return markdown_table(["case", "unknowns", "ns each", "at 10 times as many", "ratio"], rows)


def solves(runner: Runner, cases: Sequence[tuple[str, str | Path, list[str]]]) -> str:
    rows = []
    for label, example, settings in cases:
        run = runner.run("steady", example, settings)
        rows.append([label, run["status"], str(run["iterations"]), run["linear_solver"], f"{run['cpu']:.1f}"])
    return markdown_table(["case", "status", "iterations", "linear solver", "seconds"], rows)


def newton(runner: Runner, shrink: int, cells: int = 400) -> str:
    n = cells // shrink
    cold = ["Solver/Method=newton", "Solver/Tolerance=1e-8", "Solver/Maximum iterations=40",
            "Stabilization/Boundary extrapolation=false", f"Mesh/Cells={n}"]
    return solves(runner, [(f"Newton: {example} {n}, {scheme}", example, [*cold, f"Stabilization/Scheme={scheme}"])
                           for example in ("layer", "circular") for scheme in ("sharp", "paper")])


def steady(runner: Runner, shrink: int) -> str:
    cases: list[tuple[str, str | Path, list[str]]] = [
        (f"double-glazing, {diffusion}", "double-glazing",
         [f"Mesh/Cells={128 // shrink}", f"Equation/Diffusion={diffusion}"]) for diffusion in (1e-3, 1e-4, 1e-6)]
    file = pitz_daily.make_flow(runner.folder / "flows")
    front = ["Time/End=0", "Output/Times=", f"Boundary inlet/Value=y > {pitz_daily.LEVEL}"]
    cases += [("pitzDaily", file, front), ("pitzDaily, 1e-5", file, [*front, "Equation/Diffusion=1e-5"])]
    return solves(runner, cases) + "\n" + newton(runner, shrink, 100)


def extras(runner: Runner, shrink: int) -> str:
    common = [f"Mesh/Cells={256 // shrink}", "Time/Step=0.002", "Time/End=0.2"]
    frozen = "Equation/Velocity=sin(pi*x)^2*sin(2*pi*y); -sin(pi*y)^2*sin(2*pi*x)"
    moving, fixed = (step_cost(runner.run("flow", "swirl", settings)) for settings in (common, [*common, frozen]))
    run = runner.run("adaptive", "rotation-adaptive", ["Adaptivity/Cycles=4", "Adaptivity/Steps=20", "Time/End=0.3"])
    adaptation = run["seconds"]["adaptation"] / (run["steps"] // 20) / (run["seconds"]["solve"] / run["steps"])
    discs = [f"Species s{i}/Initial value=hypot(x - 0.5, y - 0.75) < {0.15 + 0.005 * i}" for i in range(10)]
    common = [f"Mesh/Cells={128 // shrink}", "Time/End=0.25"]
    ten, one = (runner.run("species", "rotation", [*common, *discs[:n]])["cpu"] for n in (10, 1))
    return markdown_table(["this", "costs as much as so many of", "ratio"], [
        ["a step in a changing flow", "steps in a fixed one", f"{moving / fixed:.1f}"],
        ["an adaptation", "steps", f"{adaptation:.0f}"],
        ["a run with ten species that share an operator", "runs with one", f"{ten / one:.1f}"]])


def reading(runner: Runner, shrink: int) -> str:
    """All that comes before the first step: --check also assembles the operator."""
    rows = []
    for name, n in (("circular", 316), ("circular", 1000), ("front3d", 46), ("front3d", 100)):
        with tempfile.TemporaryDirectory() as folder:
            case = openfoam.Case(PROBLEMS[name], n // shrink, "vanLeer", Path(folder))
            case.prepare()
            (case.folder / "case.prm").write_text(
                "subsection Mesh\nset Shape = flow\nend\nsubsection Equation\nset Velocity file = .\nend\n")
            run = timed([str(runner.program.resolve()), "case.prm", "--check"], case.folder, {})
        rows.append([f"{case.problem.dimension}D", f"{np.prod(case.counts):,}", f"{run['wall']:.1f}",
                     f"{run['memory'] / 1e9:.2f}"])
    return markdown_table(["OpenFOAM case", "cells", "seconds", "GB"], rows)


def ranks(runner: Runner, shrink: int) -> str:
    rows = []
    cases: list[tuple[str, int, list[str]]] = [("rotation", 512, ["Time/End=0.15"]), ("circular", 1024, [])]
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


def memory(runner: Runner, shrink: int) -> str:
    rows = []
    brief = ["Solver/Maximum iterations=3"]
    cases: list[tuple[str, str, int, list[str]]] = [
        ("2D steady", "circular", 1000, brief), ("2D transient", "rotation", 1000, ["Time/End=1e-3", "Time/Step=5e-4"]),
        ("2D, diffusion 1e-6", "layer", 1000, [*brief, "Equation/Diffusion=1e-6"]),
        ("2D, diffusion 1", "wave1", 1000, ["Solver/Maximum iterations=1"]),
        ("3D steady", "front3d", 80, [*brief, "Adaptivity/Cycles=0"]),
        ("3D, diffusion 1e-4", "layer3d", 80, brief)]
    for label, example, n, settings in cases:
        run = runner.run("memory", example, [f"Mesh/Cells={n // shrink}", *settings])
        rows.append([label, run["linear_solver"], f"{run['peak_memory'] / run['unknowns']:.0f}"])
    return markdown_table(["case", "linear solver", "peak bytes for each unknown"], rows)


def bandwidth(runner: Runner, shrink: int) -> str:
    source, target = np.ones(50_000_000), np.ones(50_000_000)
    best = min(timeit(lambda: np.add(source, target, out=target), number=1) for _ in range(5))
    stream = 3 * source.nbytes / best
    run = runner.run("bandwidth", "rotation", [f"Mesh/Cells={1000 // shrink}", "Time/End=0.005"])
    # The bytes of a quadrilateral that each kernel reads and writes once; see doc/performance.md.
    rows = [[kernel, str(size), f"{size * run['cells'] * run['steps'] / run['kernel_seconds'][kernel] / stream:.0%}"]
            for kernel, size in (("detector", 292), ("linear", 640))]
    return (f"One core streams {stream / 1e9:.0f} GB/s.\n\n"
            + markdown_table(["kernel", "bytes for each cell", "share of that"], rows))


PARTS: dict[str, Callable[[Runner, int], str]] = {
    "compare": compare, "sizes": sizes, "steady": steady, "extras": extras, "reading": reading,
    "ranks": ranks, "memory": memory, "bandwidth": bandwidth, "newton": newton}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=[part for part in PARTS if part != "newton"],
                        help="by default all but newton, which takes a quarter of an hour")
    parser.add_argument("--quick", action="store_true", help="with an eighth of the cells per side")
    parser.add_argument("--levee", type=Path, default=ROOT / "build/levee")
    parser.add_argument("--output", type=Path, default=Path("output-benchmark"))
    options = parser.parse_args()
    matplotlib.use("Agg")
    options.output.mkdir(parents=True, exist_ok=True)
    with (options.output / "report.md").open("w", encoding="utf-8") as report:
        for part in options.only:
            # The allocator settings are for the comparison. They would hide memory that is given back.
            runner = Runner(options.levee, options.output, environment=ALLOCATOR if part == "compare" else {})
            text = f"## {part}\n\n{PARTS[part](runner, 8 if options.quick else 1)}\n"
            print(text, flush=True)
            report.write(text)


if __name__ == "__main__":
    main()
