"""Time to accuracy, beside OpenFOAM and MODFLOW 6."""

import math
from dataclasses import dataclass, field

import numpy as np
from matplotlib import pyplot

from . import modflow, openfoam, pitz_daily
from .problems import PROBLEMS
from .runs import Record, Runner, markdown_table, profile

# Cells per side for levee, vanLeer and SuperBee.
SIZES: dict[str, list[list[int]]] = {
    "circular": [[120, 200, 280, 400], [200, 400, 1000], [200, 400, 1000]],
    "rotation": [[48, 72, 108, 160], [128, 256, 360], [64, 128, 312]],
    "hill": [[24, 36, 54], [128, 256, 352], []],
    "pattern": [[8, 16, 32], [128, 256, 432], []],
    "front3d": [[40, 64, 88], [32, 64, 120], []],
}
AQUIFERS = {"plume": (modflow.plume, [16, 24, 48, 112], [48, 112]),
            "well": (modflow.well, [33, 65, 129, 257], [65, 129, 257])}


@dataclass
class Race:
    """The runs of one problem, from coarse to fine."""

    name: str
    own: list[Record]
    peers: dict[str, list[Record]] = field(default_factory=dict)

    def common_error(self, peer: str) -> float:
        return float(max(min(run["l1_error"] for run in runs) for runs in (self.own, self.peers[peer])))

    def profile(self) -> list[str]:
        """Of the run that is nearest to the first peer's error."""
        error = self.common_error(list(self.peers)[0])
        run = min(self.own, key=lambda own: abs(math.log(own["l1_error"] / error)))
        return [self.name, f"{run['cells']:,}", *profile(run)]

    def row(self, peer: str) -> list[str]:
        """At the smallest error that both reach, with times interpolated in the logarithms."""
        error = self.common_error(peer)
        theirs, ours = (seconds_to_reach(error, runs) for runs in (self.peers[peer], self.own))
        overshoot = max(run["overshoot"] for run in self.peers[peer])
        return [self.name, peer, f"{error:.2g}", f"{theirs:.1f}", f"{ours:.1f}", f"{theirs / ours:.2g}",
                f"{overshoot:.0e}"]


def seconds_to_reach(error: float, runs: list[Record]) -> float:
    errors, seconds = np.log(sorted((run["l1_error"], run["cpu"]) for run in runs)).T
    return float(np.exp(np.interp(np.log(error), errors, seconds)))


def race_on_boxes(runner: Runner, name: str, shrink: int) -> Race:
    own, *theirs = ([max(n // shrink, 4) for n in series] for series in SIZES[name])
    settings = ["Adaptivity/Cycles=0", "Stabilization/Scheme=flux corrected"]
    runs = [runner.run(f"{name}-{n}", name, [f"Mesh/Cells={n}", *settings]) for n in own]
    for run in runs:  # the peer's error is measured outside its run too
        run["cpu"] -= run["seconds"]["errors"]
    return Race(name, runs, {scheme: [openfoam.solve(PROBLEMS[name], n, scheme) for n in sizes]
                             for scheme, sizes in zip(("vanLeer", "SuperBee"), theirs) if sizes})


def race_in_aquifer(runner: Runner, name: str, shrink: int) -> Race:
    make, own, theirs = AQUIFERS[name]
    race = Race(name, [])
    for n in own:
        aquifer, folder = make(n // shrink | n % 2), runner.folder / f"{name}-{n}"  # an odd n stays odd
        aquifer.run_flow(folder)
        run = runner.run(f"{name}-{n}", aquifer.parameters(folder), [])
        race.own.append({**run, "l1_error": aquifer.error(run["folder"] / "concentration.ucn")})
        for scheme in aquifer.steps if n in theirs else []:
            race.peers.setdefault(f"MODFLOW {scheme}", []).append(aquifer.run_transport(folder, scheme))
    return race


def race_behind_step(runner: Runner, shrink: int) -> Race:
    """The reference is degree 3 on the mesh split once. The peer's errors, which are printed, tend to it."""
    file = pitz_daily.make_flow(runner.folder / "flows")
    mesh = pitz_daily.read_mesh(file.parent / "pitzDaily")
    levels = range(4 if shrink == 1 else 2)
    own = [runner.run(f"pitzDaily-{level}-{degree}", file,
                      [*pitz_daily.SETTINGS, f"Mesh/Refinements={level}", f"Degree={degree}"])
           for level, degree in ((0, "auto"), (1, "auto"), (int(shrink == 1), "3"))]
    for run in own:
        last = max(run["folder"].glob("foam/*/u"), key=lambda path: float(path.parent.name))
        run["means"] = pitz_daily.numbers(last.read_text())
    theirs = [pitz_daily.solve(mesh, level, runner.folder / "scalarTransportFoam") for level in levels]
    reference = own.pop()["means"]
    for run in own + theirs:
        run["l1_error"] = np.abs(run["means"] - reference) @ mesh.areas() / (reference @ mesh.areas())
    return Race("pitzDaily", own, {"vanLeer": theirs})


def compare(runner: Runner, shrink: int) -> str:
    races = [race_on_boxes(runner, name, shrink) for name in SIZES] + [race_behind_step(runner, shrink)]
    if modflow.find_program():
        races += [race_in_aquifer(runner, name, shrink) for name in AQUIFERS]
    else:
        print("MODFLOW is left out: mf6 is not on the PATH.")
    figure = pyplot.figure(figsize=(13, 6.5), layout="constrained")
    for i, race in enumerate(races):
        axes = figure.add_subplot(2, 4, i + 1, title=race.name, xlabel="CPU seconds", ylabel="L1 error")
        for label, runs in {"levee": race.own, **race.peers}.items():
            axes.loglog([run["cpu"] for run in runs], [run["l1_error"] for run in runs], "o-", label=label)
            print(race.name, label, *(f"{run['l1_error']:.3g} in {run['cpu']:.2f} s;" for run in runs))
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.legend(fontsize="small")
    figure.savefig(runner.folder / "time-to-accuracy.png", dpi=75)
    return "\n".join([
        markdown_table(["problem", "peer", "L1 error", "peer, s", "levee, s", "ratio", "peer's overshoot"],
                       [race.row(peer) for race in races for peer in race.peers]),
        markdown_table(["problem", "cells", "start", "set-up", "solving", "output"],
                       [race.profile() for race in races])])
