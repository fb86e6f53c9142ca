#!/usr/bin/python3
"""Rerun the experiments of Badia, Bonilla and Hierro with levee, and draw their figures.

Finished runs are kept in the output folder, so the same command goes on after an interruption.
Writes a picture for each figure, and the numbers to report.md.
"""

import argparse
import csv
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

import plot
from studies.problems import rings
from studies.runs import ROOT, Record, Runner, markdown_table

Settings = list[str]
Job = tuple[str, str, Settings]

SCALED = ["Stabilization/Data projection=nodal", "Stabilization/Solution scale=1", "Solver/Tolerance=1e-4"]
PAPER = ["Stabilization/Scheme=paper", "Stabilization/Enforce bounds=false", *SCALED]
PICARD = ["Solver/Damping=solution", "Solver/Method=fixed point"]
HYBRID = ["Solver/Method=hybrid"]  # the default of Scheme = paper, by name
# The paper does not say what it measures. At fronts, its Picard iteration stalls by the residual.
UPDATE = "Solver/Criterion=update"


def smoothing(sigma: float, tau: float, gamma: float) -> Settings:
    return [f"Stabilization/{key}={value:g}" for key, value in (("Sigma", sigma), ("Tau", tau), ("Gamma", gamma))]


def count(run: Record) -> str:
    return str(run["iterations"]) if run["status"] == "ok" else f"none ({run['residual']:.0e})"


@dataclass
class Study:
    runner: Runner
    is_quick: bool
    n_jobs: int

    def run(self, jobs: list[Job]) -> list[Record]:
        with ThreadPoolExecutor(self.n_jobs) as pool:
            return list(pool.map(lambda job: self.runner.run(job[0].replace(" ", "_"), *job[1:]), jobs))

    def size(self, n: int) -> Settings:
        return [f"Mesh/Cells={n // 8 if self.is_quick else n}"]

    def limit(self, n: int) -> Settings:
        return [f"Solver/Maximum iterations={min(n, 30) if self.is_quick else n}"]

    def save(self, figure: Figure, name: str) -> None:
        figure.savefig(self.runner.folder / f"{name}.png", dpi=75)
        pyplot.close(figure)


def profiles(study: Study, name: str, cases: list[tuple[float, float, float, float]]) -> str:
    """The outflow of the circular problem for each q, sigma, tau and gamma."""
    figure, panels = pyplot.subplots(len(cases) // 4, 4, figsize=(13, 0.7 * len(cases) + 0.3),
                                     sharex=True, sharey=True, layout="constrained")
    base = [*study.size(100), *study.limit(500), "Output/Format=none"]
    jobs = [(f"circular {case} {method}", "circular",
             [*base, *PAPER, UPDATE, f"Stabilization/Detector exponent={case[0]}", *smoothing(*case[1:]), *solver])
            for case in cases for method, solver in (("picard", PICARD), ("hybrid", HYBRID if case[3] else PICARD))]
    # Without gamma there is no Newton method, and the second job would repeat the first.
    jobs = [job for job in jobs if "hybrid" not in job[0] or "Solver/Method=hybrid" in job[2]]
    sharp, *results = study.run([("circular sharp", "circular", [*base, *SCALED]), *jobs])
    runs = {job[0]: result for job, result in zip(jobs, results)}
    rows = []
    for axes, case in zip(panels.flat, cases):
        picard, hybrid = runs[f"circular {case} picard"], runs.get(f"circular {case} hybrid")
        for label, run in (("sharp", sharp), ("paper", hybrid or picard)):
            line = plot.read_table(run["folder"] / "line-1.csv")
            axes.plot(line["x"], line["u"], label=label)
        axes.plot(line["x"], rings(line["x"], line["y"], line["y"], 0), "k:", label="exact")
        rows.append([*(f"{value:g}" for value in case), count(picard), count(hybrid) if hybrid else "-",
                     f"{(hybrid or picard)['l1_error']:.4f}"])
        axes.set_title("q {}, σ {}, τ {}, γ {}\nPicard {}, hybrid {}".format(*rows[-1]), fontsize="medium")
    panels.flat[0].legend()
    study.save(figure, name)
    return (markdown_table(["q", "sigma", "tau", "gamma", "Picard", "hybrid", "L1 error"], rows)
            + f"\nsharp: {count(sharp)} iterations, L1 error {sharp['l1_error']:.4f}\n\n")


def parameters(study: Study) -> str:
    sigmas = [1e-2] if study.is_quick else [1e-1, 1e-2, 1e-3, 1e-4]
    return (profiles(study, "exponent", [(q, s, s**2, 1e-2) for s in sigmas for q in (1, 2, 4, 10)])
            + profiles(study, "tau", [(10, s, t, 1e-2) for s in sigmas for t in (1e-1, 1e-2, 1e-4, 1e-8)])
            + profiles(study, "gamma", [(10, 1e-2, 1e-4, g) for g in (1e-4, 1e-8, 1e-12, 0)]))


def convergence(study: Study) -> str:
    plain = ["Stabilization/Boundary extrapolation=false"]
    variants = {"none": ["Stabilization/Scheme=none", *SCALED], "smooth": [*PAPER, *HYBRID],
                "non-smooth": [*PAPER, *PICARD, *smoothing(0, 0, 0)],
                "smooth without extrapolation": [*PAPER, *HYBRID, *plain],
                "non-smooth without extrapolation": [*PAPER, *PICARD, *smoothing(0, 0, 0), *plain],
                "sharp": [*SCALED, *study.limit(1000)]}
    sizes = [4, 8] if study.is_quick else [12, 24, 48, 96]
    figure, panels = pyplot.subplots(1, 2, figsize=(12, 5), layout="constrained")
    rows = []
    for axes, example in zip(panels, ("wave0", "wave1")):
        for label, settings in variants.items():
            runs = study.run([(f"{example} {label} {n}", example,
                               [f"Mesh/Cells={n}", *study.limit(100), "Output/Format=none", *settings]) for n in sizes])
            errors = [run["l2_error"] for run in runs]
            axes.loglog(sizes, errors, "o-", label=label)
            orders = [f"{np.log2(runs[-2][norm] / runs[-1][norm]):.2f}" for norm in ("l2_error", "l1_error")]
            rows.append([example, label, f"{errors[-1]:.2e}", *orders, ", ".join(map(count, runs))])
        axes.set(title=example, xlabel="cells per side", ylabel="L2 error")
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
    panels[0].legend()
    study.save(figure, "convergence")
    return markdown_table(["problem", "scheme", "finest L2 error", "last order", "in L1", "iterations"], rows)


def overshoot(table: dict[str, plot.Array]) -> plot.Array:
    return np.asarray(np.maximum(np.maximum(-table["min"], table["max"] - 1), 1e-17))


def draw_runs(study: Study, name: str, labels: list[str], runs: list[Record], table: str, axis: str) -> None:
    """Each solution, with values outside [0, 1] in red, and the overshoot of all."""
    figure = pyplot.figure(figsize=(13, 8.5), layout="constrained")
    history = figure.add_subplot(2, 3, 6, xlabel=axis, ylabel="overshoot")
    for i, (label, run) in enumerate(zip(labels, runs)):
        axes = figure.add_subplot(2, 3, i + 1, title=label)
        plot.draw_field(axes, plot.read_solution(plot.list_solutions(run["folder"])[-1][1]), limits=(-1e-4, 1 + 1e-4))
        values = plot.read_table(run["folder"] / table)
        history.semilogy(values[axis], overshoot(values), label=label)
    history.legend(fontsize="small")
    study.save(figure, name)


def layer(study: Study) -> str:
    variants = {"smooth, hybrid": [*PAPER, *HYBRID], "smooth, Picard": [*PAPER, *PICARD],
                "non-smooth, Picard": [*PAPER, *PICARD, *smoothing(0, 0, 0)],
                "smooth, damped detector": [*PAPER, "Solver/Damping=detector"], "sharp": SCALED}
    rows = []
    for example, size in (("layer", study.size(100)), ("layer-unstructured", ["Mesh/Refinements=0"] * study.is_quick)):
        runs = study.run([(f"{example} {label}", example, [*size, *study.limit(500), *settings])
                          for label, settings in variants.items()])
        draw_runs(study, example, list(variants), runs, "iterations.csv", "iteration")
        for label, run in zip(variants, runs):
            # The result comes from one more solve, without damping, so it is not the last iterate.
            last = overshoot(plot.read_table(run["folder"] / "iterations.csv"))[-1]
            rows.append([example, label, count(run), f"{last:.0e}", f"{run['overshoot']:.0e}"])
    return markdown_table(["mesh", "scheme", "iterations", "overshoot of the last iterate", "of the result"], rows)


def counts(study: Study) -> str:
    """The runs whose counts the paper prints, and some of its study of constants, by both criteria."""
    cases = {"layer": ("layer", "15", study.size(100)),
             "layer, unstructured": ("layer-unstructured", "17", ["Mesh/Refinements=0"] * study.is_quick)}
    for q, sigma in ((1, 1e-1), (4, 1e-2), (10, 1e-2)):
        cases[f"circular, q {q}, sigma {sigma:g}"] = "circular", "", [
            *study.size(100), f"Stabilization/Detector exponent={q}", *smoothing(sigma, sigma**2, 1e-2)]
    solvers: dict[str, Settings] = {"Picard": PICARD, "Scheme = paper": []}
    rows = []
    for name, (example, printed, settings) in cases.items():
        runs = study.run([(f"{name} {label} {criterion}", example,
                           [*PAPER, *settings, *solver, *study.limit(100 if solver else 1000),
                            f"Solver/Criterion={criterion}", "Output/Format=none"])
                          for label, solver in solvers.items() for criterion in ("update", "residual")])
        rows.append([name, printed, *(count(run) + phases(run) for run in runs)])
    heads = [f"{label}, by the {criterion}" for label in solvers for criterion in ("update", "residual")]
    return markdown_table(["problem", "in the paper", *heads], rows)


def phases(run: Record) -> str:
    """How many of the iterations each method took, if there were several."""
    with (run["folder"] / "iterations.csv").open(encoding="utf-8") as file:
        numbers = Counter(row["method"] for row in csv.DictReader(file))
    return ": " + ", ".join(f"{number} {method}" for method, number in numbers.items()) if len(numbers) > 1 else ""


def tight(study: Study) -> str:
    """Scheme = paper and nothing else, to a residual of 1e-8."""
    jobs = [(f"tight {example} {n}", example, [*study.size(n), *study.limit(5000), PAPER[0], "Solver/Tolerance=1e-8"])
            for n in (100, 400) for example in ("layer", "circular")]
    rows = [[job[0], count(run) + phases(run)] for job, run in zip(jobs, study.run(jobs))]
    return markdown_table(["problem", "iterations"], rows)


def rotation(study: Study) -> str:
    solver = [*PAPER, *PICARD, UPDATE, "Solver/Tolerance=5e-4", *study.limit(50)]
    variants = {"non-smooth": [*solver, *smoothing(0, 0, 0), "Stabilization/Lumping exponent=inf"],
                "smooth, gamma 0": [*solver, "Stabilization/Gamma=0"], "smooth": solver,
                "none": ["Stabilization/Scheme=none", *SCALED], "sharp": SCALED}
    steps = [*study.size(200), f"Time/Step={1 / (100 if study.is_quick else 2000)}", "Checkpoint/Minutes=1"]
    runs = study.run([(f"rotation {label}", "rotation", [*steps, *settings]) for label, settings in variants.items()])
    draw_runs(study, "rotation", list(variants), runs, "statistics.csv", "time")
    return markdown_table(
        ["scheme", "L1 error", "overshoot", "mass balance", "iterations a step", "steps not converged"],
        [[label, f"{run['l1_error']:.4f}", f"{run['overshoot']:.0e}", f"{run['mass_balance']:.0e}",
          f"{run['iterations'] / run['steps']:.1f}", str(run["unconverged_solves"])]
         for label, run in zip(variants, runs)])


PARTS: dict[str, Callable[[Study], str]] = {
    "parameters": parameters, "convergence": convergence, "layer": layer, "counts": counts, "tight": tight,
    "rotation": rotation}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--quick", action="store_true", help="small meshes and fewer cases")
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    parser.add_argument("--levee", type=Path, default=ROOT / "build/levee")
    parser.add_argument("--output", type=Path, default=Path("output-paper"))
    options = parser.parse_args()
    matplotlib.use("Agg")
    options.output.mkdir(parents=True, exist_ok=True)
    study = Study(Runner(options.levee, options.output, reuses=True), options.quick, options.jobs)
    with (options.output / "report.md").open("w", encoding="utf-8") as report:
        for part in options.only:
            text = f"## {part}\n\n{PARTS[part](study)}\n"
            print(text, flush=True)
            report.write(text)


if __name__ == "__main__":
    main()
