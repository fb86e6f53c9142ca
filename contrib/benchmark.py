#!/usr/bin/python3
"""Measure levee: time to accuracy beside OpenFOAM, and how its cost and memory scale.

Needs the Debian package openfoam, and an otherwise idle machine. Writes report.md and
time-to-accuracy.png.
"""

import argparse
from collections.abc import Callable
from operator import itemgetter
from pathlib import Path
from timeit import timeit

import matplotlib
import numpy as np
from matplotlib import pyplot

from studies import openfoam
from studies.problems import PROBLEMS
from studies.runs import ALLOCATOR, ROOT, Record, Runner, markdown_table

# Cells per side for levee, vanLeer and SuperBee. The finest vanLeer run sets the error to reach.
SIZES = {
    "circular": ([100, 200, 300, 400], [200, 400, 800], [200, 400]),
    "rotation": ([64, 128, 216, 256], [128, 256, 512], [128, 256]),
    "hill": ([48, 64, 96, 128], [128, 256, 384], [128, 256]),
    "front3d": ([24, 48, 72], [32, 64, 96], [32, 64]),
}
# Adaptive cycles from 8 cells per side.
CYCLES = {"front3d": [3, 4, 5]}


def time_to_reach(error: float, runs: list[Record]) -> float:
    """Of the quickest run that is at least as accurate; no interpolation."""
    return min((float(run["cpu"]) for run in runs if run["l1_error"] <= error), default=float("nan"))


def compare(runner: Runner, shrink: int) -> str:
    figure, panels = pyplot.subplots(2, 2, figsize=(9, 7), layout="constrained")
    rows = []
    for axes, (name, sizes) in zip(panels.flat, SIZES.items()):
        problem = PROBLEMS[name]
        own, bounded, sharpest = ([n // shrink for n in series] for series in sizes)
        curves = {
            "levee": [runner.run(f"{name}-{n}", problem.example, [f"Mesh/Cells={n}", "Adaptivity/Cycles=0"])
                      for n in own],
            "OpenFOAM vanLeer": [openfoam.solve(problem, n, "vanLeer") for n in bounded],
            "OpenFOAM SuperBee": [openfoam.solve(problem, n, "SuperBee") for n in sharpest]}
        cycles = [n // shrink for n in CYCLES.get(name, [])]
        if cycles:
            curves["levee, adaptive"] = [
                runner.run(f"{name}-adaptive", problem.example, [f"Adaptivity/Cycles={n}"]) for n in cycles]
        for (label, runs), series in zip(curves.items(), (own, bounded, sharpest, cycles)):
            overshoot = max(run["overshoot"] for run in runs)
            axes.loglog([run["cpu"] for run in runs], [run["l1_error"] for run in runs], "o-",
                        label=f"{label}, overshoot {overshoot:.0e}")
            for n, run in zip(series, runs):
                print(f"{name} {label} {n}: L1 {run['l1_error']:.5g} in {run['cpu']:.2f} s", flush=True)
        axes.set(title=name, xlabel="CPU seconds, whole process", ylabel="L1 error")
        axes.legend(fontsize="small")
        peer = curves["OpenFOAM vanLeer"][-1]
        for label in (label for label in curves if label.startswith("levee")):
            seconds = time_to_reach(peer["l1_error"], curves[label])
            rows.append([label.replace("levee", name), f"{peer['l1_error']:.3g}", f"{peer['cpu']:.1f}",
                         f"{seconds:.1f}", f"{peer['cpu'] / seconds:.1f}"])
    figure.savefig(runner.folder / "time-to-accuracy.png", dpi=90)
    return markdown_table(["problem", "L1 error", "vanLeer, s", "levee, s", "ratio"], rows)


def step_cost(run: Record) -> float:
    """Seconds for each unknown and step, or whole steady solve; without set-up and output."""
    return float(run["seconds"]["solve"] / run["unknowns"] / max(run["steps"], 1))


def sizes(runner: Runner, shrink: int) -> str:
    rows = []
    # A setting may use h, the size of a cell.
    cases: list[tuple[str, str, int, list[str]]] = [
        ("time step", "rotation", 316, ["Time/End=0.02"]),
        ("time step, diffusion 1e-5", "rotation", 200, ["Time/End=0.01", "Equation/Diffusion=1e-5"]),
        ("steady", "circular", 316, []),
        ("steady, diffusion 1e-4", "layer", 100, []),
        ("steady, diffusion 1e-4", "layer", 316, []),
        ("steady, diffusion h / 32", "layer", 316, ["Equation/Diffusion={h}/32"]),
        ("steady, diffusion 1", "wave1", 100, [])]
    for label, example, n, settings in cases:
        small, large = (
            runner.run("size", example, [f"Mesh/Cells={cells}", *(word.format(h=1 / cells) for word in settings)])
            for cells in (n // shrink, round(n * 10**0.5) // shrink))
        rows.append([label, f"{small['unknowns']:,}", f"{step_cost(small) * 1e9:.0f}",
                     f"{step_cost(large) * 1e9:.0f}", f"{step_cost(large) / step_cost(small):.2f}"])
    common = [f"Mesh/Cells={256 // shrink}", "Time/Step=0.002", "Time/End=0.2"]
    frozen = "Equation/Velocity=sin(pi*x)^2*sin(2*pi*y); -sin(pi*y)^2*sin(2*pi*x)"
    ratio = step_cost(runner.run("flow", "swirl", common)) / step_cost(runner.run("flow", "swirl", [*common, frozen]))
    return (markdown_table(["case", "unknowns", "ns each", "at 10 times as many", "ratio"], rows)
            + f"\nA step in a moving flow costs {ratio:.1f} times one in a fixed flow.\n")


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
        rows.append([f"{example} {n // shrink}", f"{one['wall']:.1f}", f"{one['wall'] / two['wall']:.2f}",
                     f"{one['iterations']}, {eight['iterations']}",
                     f"{one['linear_iterations']}, {eight['linear_iterations']}",
                     f"{eight['reductions'] / rounds:.0f}, {eight['halo_exchanges'] / rounds:.0f}",
                     ", ".join(f"{run['peak_memory'] / 1e6:.0f}" for run in (one, two, eight))])
    return markdown_table(["case", "wall s, 1 rank", "speed-up on 2", "iterations on 1, 8", "linear on 1, 8",
                           "reductions, halos per step or solve on 8", "MB per rank on 1, 2, 8"], rows)


def memory(runner: Runner, shrink: int) -> str:
    rows = []
    brief = ["Solver/Maximum iterations=3"]
    cases: list[tuple[str, str, int, list[str]]] = [
        ("2D steady", "circular", 1000, brief), ("2D transient", "rotation", 1000, ["Time/End=1e-3", "Time/Step=5e-4"]),
        ("2D, diffusion 1e-6", "layer", 1000, [*brief, "Equation/Diffusion=1e-6"]),
        ("2D, diffusion 1", "wave1", 1000, ["Solver/Maximum iterations=1"]),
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
    "compare": compare, "sizes": sizes, "ranks": ranks, "memory": memory, "bandwidth": bandwidth}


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
            runner = Runner(options.levee, options.output, environment=ALLOCATOR if part == "compare" else {})
            text = f"## {part}\n\n{PARTS[part](runner, 8 if options.quick else 1)}\n"
            print(text, flush=True)
            report.write(text)


if __name__ == "__main__":
    main()
