#!/usr/bin/python3
"""Draw the pictures of the manual again, in doc/. That of the benchmark comes from benchmark.py.

Needs openfoam and gmsh. The tutorial's picture needs --tutorial.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import matplotlib
import meshio
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import plot
from studies import cookbooks, foam_flows, includes
from studies.runs import ROOT, Runner, timed

GALLERY = [("rotation", None), ("circular-adaptive", None), ("double-glazing", None), ("hemker", None),
           ("smith-hutton", None), ("plume", None), ("anisotropic", None), ("solvents", "PCE"), ("solvents", "VC")]


def save(figure: Figure, name: str) -> None:
    figure.savefig(ROOT / "doc" / f"{name}.png", dpi=80)
    pyplot.close(figure)


def show(axes: Axes, folder: Path, title: str, species: str | None = None, number: int = -1, mesh: bool = False,
         limits: tuple[float, float] | None = None) -> None:
    parts = plot.read_solution(plot.list_solutions(folder)[number][1], species=species)
    plot.draw_field(axes, parts, limits=limits, mesh=mesh)
    axes.set(title=title, xticks=[], yticks=[])


def panels(widths: list[float], height: float) -> tuple[Figure, list[Axes]]:
    figure, axes = pyplot.subplots(1, len(widths), figsize=(11, height), width_ratios=widths, layout="constrained",
                                   squeeze=False)
    return figure, list(axes[0])


def draw_cookbook(name: str, output: Path) -> Figure:
    if name == "residence-time":
        figure, axes = pyplot.subplot_mosaic("ac;bc", figsize=(11, 3.2), width_ratios=[2, 1], layout="constrained")
        for key, number in (("a", 1), ("b", 2)):
            show(axes[key], output, f"t = {plot.list_solutions(output)[number][0]:g} s", number=number)
        plot.draw_curves(axes["c"], plot.read_breakthrough(output), "breakthrough", "mean of the outflow")
    elif name == "well-field":
        figure, (left, right) = panels([3, 2], 4)
        show(left, output, "after ten years")
        plot.draw_curves(right, plot.read_breakthrough(output), "breakthrough", "mean of the outflow")
    elif name == "hot-plate":
        figure, (left,) = panels([1], 3.1)
        show(left, output / "mesh-1", "temperature", mesh=True)
    elif name == "mixer":
        figure, row = panels([1, 1, 1], 2.2)
        for own, species in zip(row, "ABC"):
            show(own, output, species, species)
    else:
        figure, (left, right) = panels([1, 1], 4)
        show(left, output, "at the start", number=0)
        show(right, output, "after one turn, in two jobs", limits=(0, 1))
    return figure


def draw_examples(runner: Runner) -> None:
    figure, axes = pyplot.subplots(3, 3, figsize=(11, 7.6), height_ratios=[1.7, 1, 1.3], layout="constrained")
    for own, (example, species) in zip(axes.flat, GALLERY):
        show(own, runner.run(example, example, [])["folder"], example + (f": {species}" if species else ""), species)
    save(figure, "gallery")

    figure, row = panels([1, 1], 4)
    for own, scheme in zip(row, ("none", "sharp")):
        run = runner.run(scheme, "layer", [f"Stabilization/Scheme={scheme}"])
        show(own, run["folder"], f"Scheme = {scheme}: u from {run['min']:.2f} to {run['max']:.2f}", limits=(0, 1))
    save(figure, "layer")


def draw_correction(runner: Runner) -> None:
    figure, axes = pyplot.subplots(figsize=(9, 3), layout="constrained")
    axes.plot([0, 0.5, 0.5, 0.75, 0.75, 1], [0, 0, 1, 1, 0, 0], "k:", label="exact")
    for scheme, label in (("none", "plain dG"), ("flux corrected", "flux corrected"), ("low order", "low order")):
        folder = runner.run(label.replace(" ", "-"), "column", [
            "Mesh/Cells=64", "Degree=1", "Equation/Diffusion=0", "Equation/Exact solution=",
            "Boundary left/Value=t < 0.25", "Time/End=0.75", "Output/Lines=0 : 1 : 500",
            f"Stabilization/Scheme={scheme}"])["folder"]
        rows = np.loadtxt(folder / "line-1.csv", delimiter=",", skiprows=1)[-500:]
        axes.plot(rows[:, 1], rows[:, 2], label=label)
    axes.set(xlim=(0.25, 1), xlabel="x", ylabel="u")
    axes.legend()
    save(figure, "flux-correction")


def draw_snapped(runner: Runner) -> None:
    case = runner.folder / "ball"
    foam_flows.snapped(case, 14)
    folder = runner.run("snapped", "flows/pitzDaily", [
        f"Equation/Velocity file={case}", "Boundary inlet/Value=y > 0.45", "Time/End=2", "Output/Times=",
        "Output/Interval=0"])["folder"]
    figure, (axes,) = panels([1], 3.6)
    show(axes, folder, "a cut through the middle, at t = 2", mesh=True)
    save(figure, "snapped")


def draw_tutorial(program: Path, folder: Path) -> None:
    timed([str(program.resolve())], folder, {})
    figure, row = panels([1, 1, 1], 2.2)
    for axes, name in zip(row, ("none", "small", "sharp")):
        mesh = meshio.read(folder / f"solute-{name}.vtu")
        table = np.column_stack([mesh.points[:, :2], mesh.point_data["u"], np.zeros(len(mesh.points))])
        plot.draw_field(axes, [plot.Polygons(table[mesh.cells[0].data])], 2, (-1e-3, 1 + 1e-3))
        axes.set(title=name, xticks=[], yticks=[])
    save(figure, "step-levee/results")


def draw_includes() -> None:
    """Each folder stands one row below the last that it uses."""
    uses, files = includes.folder_uses(), includes.folder_files()
    reach: dict[str, set[str]] = {}
    depth: dict[str, int] = {}
    for folder in includes.ORDER:
        reach[folder] = uses[folder].union(*(reach[used] for used in uses[folder]))
        depth[folder] = 1 + max((depth[used] for used in uses[folder]), default=0)
    places = {}
    for folder in includes.ORDER:
        row = [other for other in includes.ORDER if depth[other] == depth[folder]]
        places[folder] = (row.index(folder) - (len(row) - 1) / 2, depth[folder])
    figure, axes = pyplot.subplots(figsize=(8, 12), layout="constrained")
    boxes = {folder: axes.text(*place, f"{folder} ({len({file.stem for file in files[folder]})})", ha="center",
                               va="center", bbox={"boxstyle": "round", "facecolor": "lightyellow"})
             for folder, place in places.items()}
    for folder in includes.ORDER:
        for used in uses[folder].difference(*(reach[other] for other in uses[folder])):
            axes.annotate("", (0.5, 0), (0.5, 1), xycoords=boxes[used], textcoords=boxes[folder], zorder=0,
                          arrowprops={"arrowstyle": "->", "shrinkA": 4, "shrinkB": 4,
                                      "connectionstyle": "arc3,rad=0.12"})
    axes.set(xlim=(-1.6, 1.6), ylim=(max(depth.values()) + 0.5, 0.5), title="Folders, and their numbers of parts")
    axes.set_axis_off()
    save(figure, "includes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = ["examples", "correction", "snapped", "includes", *(page.stem for page in cookbooks.PAGES)]
    parser.add_argument("--only", nargs="*", choices=names, default=names)
    parser.add_argument("--levee", type=Path, default=ROOT / "build/levee", help="with levee-plot beside it")
    parser.add_argument("--tutorial", type=Path, help="the program step-levee")
    options = parser.parse_args()
    matplotlib.use("Agg")
    with tempfile.TemporaryDirectory() as name:
        for page in (page for page in cookbooks.PAGES if page.stem in options.only):
            folder = Path(name) / page.stem
            folder.mkdir()
            print(cookbooks.follow(page, folder, options.levee.resolve().parent))
            if "python3" in page.read_text(encoding="utf-8"):  # the script draws its own
                shutil.copy(folder / "output/plot.png", page.with_suffix(".png"))
            else:
                save(draw_cookbook(page.stem, folder / "output"), f"cookbooks/{page.stem}")
        runner = Runner(options.levee, Path(name), reuses=True)
        if "examples" in options.only:
            draw_examples(runner)
        if "correction" in options.only:
            draw_correction(runner)
        if "snapped" in options.only:
            draw_snapped(runner)
        if "includes" in options.only:
            draw_includes()
        if options.tutorial:
            draw_tutorial(options.tutorial, Path(name))


if __name__ == "__main__":
    main()
