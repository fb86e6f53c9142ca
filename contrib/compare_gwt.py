#!/usr/bin/env python3
"""Run the standard problems of groundwater transport with GWT and with levee, each from its mfsim.nam.

Needs FloPy, and mf6 on the PATH. Prints a table, and keeps its figures in results.json. Without a closed form, the
reference is GWT on a finer grid, which is kept for the next time.
"""

import argparse
import csv
import json
import shutil
from pathlib import Path

import flopy
import numpy as np

from studies.gwt_models import Array, Grid, Problem, write_flow, write_transport
from studies.gwt_problems import problems
from studies.runs import MPI, ROOT, Record, markdown_table, timed


def run_gwt(problem: Problem, grid: Grid, folder: Path, schemes: list[str]) -> dict[str, float]:
    """The CPU seconds of the transport, by scheme."""
    done = folder / "seconds.json"
    if not done.exists():
        add_surface = write_flow(problem, grid, folder / "flow")
        timed(["mf6"], folder / "flow", {})
        for scheme in schemes:
            write_transport(problem, grid, folder / scheme, scheme, add_surface)
        done.write_text(json.dumps({scheme: timed(["mf6"], folder / scheme, {})["cpu"] for scheme in schemes}))
    return dict(json.loads(done.read_text()))


def wet_volumes(grid: Grid, folder: Path) -> Array:
    saturations = flopy.utils.CellBudgetFile(folder / "flow/flow.cbc").get_data(text="DATA-SAT")[-1]["sat"]
    return np.asarray(grid.volumes() * saturations.reshape(grid.shape))


def field(problem: Problem, folder: Path) -> Array:
    file = flopy.utils.HeadFile(folder / "transport.ucn", text="TEMPERATURE" if problem.is_heat else "CONCENTRATION")
    return np.asarray(file.get_alldata()[problem.compared_period] - np.min(problem.start))


def totals_of_gwt(folder: Path) -> dict[str, float]:
    """By package: what has left."""
    totals: dict[str, float] = {}
    with (folder / "budget.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, step in zip(rows, np.diff([0, *(float(row["time"]) for row in rows)])):
        for column, rate in row.items():
            if "(" in column:
                name = column.split("(")[1].split(")")[0].removeprefix("SSM_")
                totals[name] = totals.get(name, 0) + step * float(rate) * (1 if column.endswith("OUT") else -1)
    return totals


def compare(problem: Problem, program: Path, folder: Path) -> Record:
    grid = problem.grid()
    seconds = run_gwt(problem, grid, folder / "own", ["tvd", "utvd"])
    shutil.rmtree(folder / "levee", ignore_errors=True)
    cpu = timed([str(program), "own/tvd/mfsim.nam", "--output", "levee", "--set", "Output/Format=none"], folder, MPI)
    summary = json.loads((folder / "levee/summary.json").read_text())
    weights = wet_volumes(grid, folder / "own")
    fine = problem.grid(is_fine=True)
    if problem.closed_form and max(problem.parts[:2]) > 1:
        reference, totals = problem.closed_form(problem), {}
    else:
        run_gwt(problem, fine, folder / "fine", ["tvd"])
        volumes = wet_volumes(fine, folder / "fine")
        reference = problem.closed_form(problem) if problem.closed_form else (
            fine.gather(volumes * field(problem, folder / "fine/tvd")) / np.maximum(fine.gather(volumes), 1e-30))
        totals = totals_of_gwt(folder / "fine/tvd")

    def error(values: Array) -> float:
        return float((weights * np.abs(values - reference)).sum() / (weights * np.abs(reference)).sum())

    errors = {scheme: error(field(problem, folder / "own" / scheme)) for scheme in seconds}
    best = min(errors, key=errors.__getitem__)
    own = field(problem, folder / "levee")
    names, unit = list(summary["source_total"]), 4184e3 if problem.is_heat else 1

    def miss(found: dict[str, float], values: Array) -> float:
        """The largest of any package, over the largest total. With only a closed form, that of the mass."""
        if not totals:
            return float(abs((weights * values).sum() / (weights * reference).sum() - 1))
        return max(abs(found[name] - totals[name]) for name in names if name in totals) / max(
            abs(totals.get(name, 0)) for name in names)

    return {"reference": "closed form" if problem.closed_form else f"GWT, {max(problem.parts)} times finer",
            "gwt_error": errors[best], "gwt_scheme": best, "gwt_seconds": seconds[best], "error": error(own),
            "seconds": cpu["cpu"], "steps": summary["steps"],
            "mass_miss": miss({name: unit * total for name, total in summary["source_total"].items()}, own),
            "gwt_mass_miss": miss(totals_of_gwt(folder / "own" / best), field(problem, folder / "own" / best)),
            "overshoot": summary["overshoot"], "mass_balance": summary["mass_balance"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of the problems to run; by default all")
    parser.add_argument("--program", type=Path, default=ROOT / "build/levee")
    parser.add_argument("--folder", type=Path, default=Path("gwt-comparison"))
    options = parser.parse_args()
    known = {problem.name: problem for problem in problems()}
    if unknown := set(options.names) - set(known):
        parser.error(f"{', '.join(unknown)} is unknown. The problems are {', '.join(known)}.")
    results = {name: compare(known[name], options.program.resolve(), options.folder / name.replace(" ", "-"))
               for name in options.names or known}
    (options.folder / "results.json").write_text(json.dumps(results, indent=1))
    print(markdown_table(
        ["problem", "reference", "error of GWT", "of levee", "seconds of GWT", "of levee", "mass of GWT", "of levee"],
        [[name, own["reference"], f"{100 * own['gwt_error']:.2g} %", f"{100 * own['error']:.2g} %",
          f"{own['gwt_seconds']:.2g}", f"{own['seconds']:.2g}", f"{100 * own['gwt_mass_miss']:.1f} %",
          f"{100 * own['mass_miss']:.1f} %"]
         for name, own in results.items()]), end="")


if __name__ == "__main__":
    main()
