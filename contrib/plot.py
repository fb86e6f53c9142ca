#!/usr/bin/python3
"""Draw the results in a levee output folder.

Writes plot.png there: each species, the detector, the lines, the probes, the breakthrough curves, and
the convergence history or the range and mass over time. A 3D field is cut by a plane.
"""

import argparse
import csv
import json
import sys
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import meshio
import numpy as np
from matplotlib import animation, pyplot
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

EDGES = {
    "tetra": [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)],
    "hexahedron": [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4),
                   (0, 4), (1, 5), (2, 6), (3, 7)],
    "wedge": [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)],
    "pyramid": [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (1, 4), (2, 4), (3, 4)],
}


@dataclass
class Polygons:
    """Cells with equally many corners. Columns of a corner: two coordinates, u and detector."""

    corners: Array

    def triangles(self) -> Array:
        n = self.corners.shape[1]
        return np.concatenate([self.corners[:, [0, i, i + 1]] for i in range(1, n - 1)])


def cut(cells: Array, edges: Indices, axis: int, level: float) -> list[Polygons]:
    """Where a plane meets 3D cells, whose corners have three coordinates, u and detector."""
    heights = cells[:, :, axis] - level
    start, end = heights[:, edges[:, 0]], heights[:, edges[:, 1]]
    crossed = (start > 0) != (end > 0)
    found = []
    for n in range(3, 7):
        chosen = crossed.sum(axis=1) == n
        if not chosen.any():
            continue
        cell, edge = np.nonzero(crossed & chosen[:, None])
        share = (start[cell, edge] / (start[cell, edge] - end[cell, edge]))[:, None]
        points = (1 - share) * cells[cell, edges[edge, 0]] + share * cells[cell, edges[edge, 1]]
        points = np.delete(points, axis, axis=1).reshape(-1, n, 4)
        offsets = points - points.mean(axis=1, keepdims=True)
        order = np.argsort(np.arctan2(offsets[:, :, 1], offsets[:, :, 0]), axis=1)
        found.append(Polygons(np.take_along_axis(points, order[:, :, None], axis=1)))
    return found


def list_species(index: Path) -> list[str]:
    names = [array.attrib["Name"] for array in ElementTree.parse(index).findall(".//PPointData/PDataArray")]
    return [name for name in names if name.split()[0] != "detector"]


def read_solution(index: Path, plane: str = "z", species: str | None = None) -> list[Polygons]:
    """The cells of a .pvtu file. plane reads "z" for the middle, or "z=0.3"."""
    species = species or list_species(index)[0]
    blocks = []
    for piece in ElementTree.parse(index).iter("Piece"):
        mesh = meshio.read(index.parent / piece.attrib["Source"])
        table = np.column_stack([mesh.points, mesh.point_data[species], mesh.point_data["detector"]])
        blocks += [(block.type, table[block.data]) for block in mesh.cells]
    if blocks[0][0] not in EDGES:
        return [Polygons(np.delete(cells, 2, axis=2)) for _, cells in blocks]
    axis = "xyz".index(plane[0])
    low = min(cells[:, :, axis].min() for _, cells in blocks)
    high = max(cells[:, :, axis].max() for _, cells in blocks)
    level = float(plane[2:]) if plane[2:] else (low + high) / 2
    # Just inside, so that a plane along faces meets the cells on one side.
    level = min(level + 1e-9 * (high - low), high - 1e-9 * (high - low))
    parts = [part for kind, cells in blocks for part in cut(cells, np.array(EDGES[kind]), axis, level)]
    if not parts:
        sys.exit(f"plot: the plane {plane} misses the mesh")
    return parts


def list_solutions(folder: Path) -> list[tuple[float, Path]]:
    if not (folder / "solution.pvd").exists():
        return []
    return [(float(entry.attrib["timestep"]), folder / entry.attrib["file"])
            for entry in ElementTree.parse(folder / "solution.pvd").iter("DataSet")]


def read_table(path: Path) -> dict[str, Array]:
    """The numeric columns of a CSV file; none if it is absent or has no rows."""
    if not path.exists():
        return {}
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    names = [name for name in rows[0] if name != "method"] if rows else []
    return {name: np.array([float(row[name]) for row in rows]) for name in names}


def draw_field(axes: Axes, parts: list[Polygons], column: int = 2,
               limits: tuple[float, float] | None = None, mesh: bool = False) -> object:
    """Column 2 is u and 3 the detector. Values outside the limits are red."""
    if parts[0].corners.shape[1] == 2:
        for part in parts:
            axes.plot(part.corners[:, :, 0].T, part.corners[:, :, column].T, color="C0",
                      marker="|" if mesh else None)
        return None
    points = np.concatenate([part.triangles() for part in parts]).reshape(-1, 4)
    low, high = limits or (points[:, column].min(), points[:, column].max())
    slack = 1e-9 * max(abs(low), abs(high)) or 1e-300
    colours = matplotlib.colormaps["viridis" if column == 2 else "Greys"].with_extremes(
        under="red", over="red")
    image = axes.tripcolor(points[:, 0], points[:, 1], np.arange(len(points)).reshape(-1, 3),
                           points[:, column], shading="gouraud", cmap=colours,
                           vmin=low - slack, vmax=high + slack)
    for part in parts if mesh else []:
        axes.add_collection(PolyCollection(list(part.corners[:, :, :2]), facecolors="none",
                                           edgecolors="white" if column == 2 else "C1",
                                           linewidths=0.15))
    axes.set_aspect("equal")
    axes.margins(0)
    return image


def curves_of(table: dict[str, Array], label: str) -> dict[str, Array]:
    """The column of each species, by its label in a legend."""
    names = [name for name in table if name not in ("time", "x", "y", "z")]
    return {f"{name}, {label}" if len(names) > 1 else label: table[name] for name in names}


def coordinates(table: dict[str, Array]) -> Array:
    return np.column_stack([table[name] for name in "xyz" if name in table])


def draw_lines(axes: Axes, folder: Path) -> None:
    for path in sorted(folder.glob("line-*.csv")):
        table = read_table(path)
        for time in np.unique(table["time"][[0, -1]]) if table else []:
            chosen = table["time"] == time
            points = coordinates(table)[chosen]
            for label, values in curves_of(table, f"{path.stem}, t = {time:g}").items():
                axes.plot(np.linalg.norm(points - points[0], axis=1), values[chosen], label=label)
    axes.set(title="lines", xlabel="distance")
    axes.legend(fontsize="small")


def draw_points(axes: Axes, table: dict[str, Array]) -> None:
    for point in np.unique(coordinates(table), axis=0):
        chosen = (coordinates(table) == point).all(axis=1)
        for label, values in curves_of(table, ", ".join(f"{x:g}" for x in point)).items():
            axes.plot(table["time"][chosen], values[chosen], label=label)
    axes.set(title="points", xlabel="t")
    axes.legend(fontsize="small")


def read_breakthrough(folder: Path) -> dict[str, Array]:
    """By boundary or source: the times at which fluid leaves through it, and its mean value."""
    curves: dict[str, list[tuple[float, float]]] = {}
    if (folder / "fluxes.csv").exists():
        with (folder / "fluxes.csv").open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        # Where as much enters as leaves, the net flow is round-off.
        least = 1e-9 * max((abs(float(row["fluid"])) for row in rows), default=0)
        for row in rows:
            if row["mean"] and float(row["fluid"]) >= -least:
                name = row["name"].removeprefix("'") + (" (source)" if row.get("kind") == "source" else "")
                label = f"{row['species']}, {name}" if "species" in row else name
                curves.setdefault(label, []).append((float(row["time"]), float(row["mean"])))
    return {name: np.array(curve).T for name, curve in curves.items()}


def read_monitors(folder: Path, column: str) -> dict[str, Array]:
    """By monitor: the times, and that column."""
    curves: dict[str, list[tuple[float, float]]] = {}
    if (folder / "monitors.csv").exists():
        with (folder / "monitors.csv").open(newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file):
                name = row["name"].removeprefix("'")
                label = f"{row['species']}, {name}" if "species" in row else name
                curves.setdefault(label, []).append((float(row["time"]), float(row[column])))
    return {name: np.array(curve).T for name, curve in curves.items()}


def draw_curves(axes: Axes, curves: dict[str, Array], title: str, quantity: str) -> None:
    for name, (times, values) in curves.items():
        axes.plot(times, values, label=name)
    axes.set(title=title, xlabel="t", ylabel=quantity)
    axes.legend(fontsize="small")


def draw_variations(axes: Axes, curves: dict[str, Array]) -> None:
    axes.axhline(0.05, color="grey", linestyle=":", label="95 % mixed")
    axes.set_yscale("log")
    draw_curves(axes, curves, "mixing", "coefficient of variation")


def field_limits(folder: Path, species: str) -> tuple[float, float] | None:
    """The bounds, where the solution fills a fair part of them."""
    if not (folder / "summary.json").exists():
        return None
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    summary = summary.get("species", {}).get(species, summary)
    low, high = summary["bounds"]
    if low is None or high is None or summary["max"] - summary["min"] < 0.5 * (high - low):
        return None
    return low, high


def has_detector(folder: Path) -> bool:
    path = folder / "summary.json"
    return not path.exists() or bool(json.loads(path.read_text(encoding="utf-8")).get("scheme") != "flux corrected")


def draw_overview(folder: Path, options: argparse.Namespace) -> Path:
    solutions = list_solutions(folder)
    statistics = read_table(folder / "statistics.csv")
    iterations = read_table(folder / "iterations.csv")
    points = read_table(folder / "points.csv")
    is_transient = bool(statistics) and statistics["time"][-1] > 0
    has_lines = any(read_table(path) for path in folder.glob("line-*.csv"))
    has_points = is_transient and bool(points)
    curves = read_breakthrough(folder) if is_transient else {}
    means = read_monitors(folder, "mean") if is_transient else {}
    species = list_species(solutions[-1][1]) if solutions else []
    fields = [*species, "detector"] if species and has_detector(folder) else species
    n_panels = len(fields) + has_lines + has_points + bool(curves) + 2 * bool(means) + (2 if is_transient else 1)
    figure = pyplot.figure(figsize=(11, 4.3 * ((n_panels + 1) // 2)), layout="constrained")
    panels = (figure.add_subplot((n_panels + 1) // 2, 2, i + 1) for i in range(n_panels))
    if solutions:
        time, index = solutions[-1]
        for title in fields:
            is_species = title in species
            parts = read_solution(index, options.plane, title if is_species else None)
            column, limits = (2, field_limits(folder, title)) if is_species else (3, (0.0, 1.0))
            axes = next(panels)
            image = draw_field(axes, parts, column, limits, options.mesh and column == 2)
            axes.set_title(title + (f" at t = {time:g}" if is_transient else ""))
            if image is not None:
                figure.colorbar(image, shrink=0.8)
    if has_lines:
        draw_lines(next(panels), folder)
    if has_points:
        draw_points(next(panels), points)
    if curves:
        draw_curves(next(panels), curves, "breakthrough", "mean of the outflow")
    if means:
        draw_curves(next(panels), means, "monitors", "mean")
        draw_variations(next(panels), read_monitors(folder, "variation"))
    axes = next(panels)
    if is_transient:
        axes.plot(statistics["time"], np.column_stack([statistics["min"], statistics["max"]]))
        axes.set(title=f"range of {species[0]}" if len(species) > 1 else "range", xlabel="t")
        axes = next(panels)
        axes.plot(statistics["time"], statistics["mass"])
        axes.set(title=f"mass of {species[0]}" if len(species) > 1 else "mass", xlabel="t")
    elif iterations:
        axes.semilogy(np.arange(len(iterations["step"])) + 1, np.maximum(iterations["residual"], 1e-17))
        axes.set(title="convergence", xlabel="iteration", ylabel="relative residual")
    figure.savefig(folder / "plot.png", dpi=options.dpi)
    return folder / "plot.png"


def animate(folder: Path, options: argparse.Namespace) -> Path:
    solutions = list_solutions(folder)
    if len(solutions) < 2:
        sys.exit("plot: an animation needs several outputs; set Output/Interval")
    statistics = read_table(folder / "statistics.csv")
    limits = (statistics["min"].min(), statistics["max"].max())
    figure, axes = pyplot.subplots(layout="constrained")
    writer = animation.PillowWriter(fps=8)
    with writer.saving(figure, folder / "animation.gif", options.dpi):
        for time, index in solutions:
            axes.clear()
            draw_field(axes, read_solution(index, options.plane), 2, limits, options.mesh)
            axes.set_title(f"{list_species(index)[0]} at t = {time:.4g}")
            writer.grab_frame()
    return folder / "animation.gif"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the output folder of a run")
    parser.add_argument("--mesh", action="store_true", help="draw the cells too")
    parser.add_argument("--animate", action="store_true", help="also write animation.gif")
    parser.add_argument("--plane", default="z", help="in 3D: x, y or z for the middle, or as in x=0.9")
    parser.add_argument("--dpi", type=int, default=100)
    options = parser.parse_args()
    if not (options.output / "iterations.csv").exists():
        parser.error(f"{options.output} is not an output folder of levee")
    if options.plane[:1] not in ("x", "y", "z"):
        parser.error("--plane must start with x, y or z")
    matplotlib.use("Agg")
    print("The picture is", draw_overview(options.output, options))
    if options.animate:
        print("The animation is", animate(options.output, options))


if __name__ == "__main__":
    main()
