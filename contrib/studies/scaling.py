"""What a rank holds, and how the work grows with the ranks. Counts do not depend on how many cores they share."""

from pathlib import Path

from . import large_flows
from .runs import Runner, markdown_table

RANKS = (1, 2, 8, 32)
COUNTS = ("cell_visits", "longest_chain", "linear_iterations", "reductions", "halo_exchanges")


def memory(runner: Runner, shrink: int) -> str:
    """Of some steps with output and a checkpoint, on a million cells."""
    folder = runner.folder / "flows"
    empty = {count: runner.run("memory", "rotation", ["Mesh/Cells=4", "Time/End=0.01"], count)["peak_memory"]
             for count in (1, 8)}
    rows = []
    for label, file, end in (("OpenFOAM", large_flows.channel(folder, 139 // shrink**2, 10), 5e-4),
                             ("MODFLOW", large_flows.aquifer(folder, 448 // shrink), 100),
                             ("VTK", large_flows.box_in_pieces(folder, 100 // shrink), 0.01)):
        runs = [runner.run("memory", file, [f"Time/End={end}"], count) for count in empty]
        one, eight = (run["peak_memory"] - empty[run["ranks"]] for run in runs)
        rows.append([label, f"{runs[0]['cells']:,}", f"{one / 1e6:.0f}", f"{eight / 1e6:.0f}", f"{eight / one:.3f}"])
    return markdown_table(["flow", "cells", "MB on one rank", "MB on the fullest of 8", "ratio"], rows)


def count(runner: Runner, file: Path, settings: list[str], step: float, ranks: int) -> list[float]:
    """Of one step, by the difference of two runs. If the step is zero, of a whole steady run."""
    def run(n_steps: int) -> list[float]:
        times = [f"Time/End={n_steps * step}", f"Time/Step={step}"] if step else ["Time/End=0"]
        summary = runner.run("work", file, [*settings, *times, "Output/Format=none"], ranks)
        return [summary[key] / (summary["cells"] if key in COUNTS[:2] else 1) for key in COUNTS]

    return [(late - early) / 4 for early, late in zip(run(1), run(5))] if step else run(0)


def work(runner: Runner, shrink: int) -> str:
    """The data fill each domain, so that no cell is idle."""
    channel = large_flows.channel(runner.folder / "flows", 28 // shrink, 50)
    aquifer = large_flows.aquifer(runner.folder / "flows", 200 // shrink)
    cases: list[tuple[str, Path, list[str], float]] = [
        ("channel: a step", channel, ["Equation/Initial value=sin(300*x) > sin(500*y)"], 2e-5),
        ("aquifer: a step", aquifer, ["Equation/Initial value=sin(x/40) > sin(y/30)"], 20),
        ("channel: steady", channel, [], 0),
        ("aquifer: steady", aquifer, ["Equation/Source=1"], 0),
        ("aquifer: steady, no dispersion", aquifer, ["Equation/Source=1", "Equation/Dispersivity=0"], 0)]
    rows = []
    for label, file, settings, step in cases:
        counts = [count(runner, file, settings, step, ranks) for ranks in RANKS]
        for ranks, (visits, chain, *others) in zip(RANKS, counts):
            rows.append([label, str(ranks), f"{visits:.3g}", f"{visits / counts[0][0]:.2f}",
                         f"{visits / chain / ranks:.0%}", *(f"{value:.0f}" for value in others)])
    return markdown_table(["case", "ranks", "visits to each cell", "growth", "ranks busy", "linear iterations",
                           "reductions", "exchanges"], rows)
