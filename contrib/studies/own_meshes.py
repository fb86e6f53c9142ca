"""levee beside the transport solver that comes with a flow, on the flow's own mesh."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from . import foam_flows, modflow, pitz_daily, sites
from .problems import Array
from .runs import Record, Runner, markdown_table, profile

BLOB = "hypot(hypot(x - 0.72, y - 0.5), z - 0.6) < 0.15"


def has_settled(error: float, with_twice_the_steps: float) -> bool:
    """Steps that are too long make some schemes unstable."""
    return error < 1 and with_twice_the_steps > 0.9 * error


@dataclass
class Contest:
    name: str
    file: Path
    settings: list[str]
    volumes: Array
    read: Callable[[Path], Array]  # the cells' last means, from levee's output folder
    peers: dict[str, Callable[[int], Record]]  # by scheme: a run with so many steps or iterations
    fewest_steps: int

    def error(self, means: Array, reference: Array) -> float:
        """In L1, over the mass."""
        wet = self.volumes > 0
        return float(self.volumes[wet] @ np.abs(means - reference)[wet] / (self.volumes[wet] @ reference[wet]))

    def cheapest(self, scheme: str, reference: Array) -> Record:
        """The peer's run in the longest steps that keep its accuracy: twice as many gain under a tenth."""
        runs: list[Record] = []
        while len(runs) < 2 or (len(runs) < 8 and not has_settled(runs[-2]["error"], runs[-1]["error"])):
            run = self.peers[scheme](self.fewest_steps << len(runs))
            runs.append({**run, "error": self.error(run["means"], reference)})
            print(self.name, scheme, f"{run['steps']}: {runs[-1]['error']:.3g} in {run['cpu']:.1f} s", flush=True)
        return runs[-2]

    def rows(self, runner: Runner) -> Iterator[list[str]]:
        kept = replace(runner, reuses=True)
        reference = self.read(kept.run(f"{self.name}-reference", self.file, [*self.settings, "Degree=2"])["folder"])
        own = runner.run(self.name, self.file, self.settings)
        error = self.error(self.read(own["folder"]), reference)
        print(self.name, f"levee: {error:.3g} in {own['cpu']:.1f} s", flush=True)
        for scheme in self.peers:
            peer = self.cheapest(scheme, reference)
            yield [self.name, f"{own['cells']:,}", scheme, f"{peer['error']:.2g}", f"{error:.2g}",
                   f"{error / peer['error']:.2f}", f"{peer['cpu']:.1f}", f"{own['cpu']:.1f}",
                   f"{own['cpu'] / peer['cpu']:.2f}", ", ".join(profile(own))]


def foam_means(folder: Path, pick: Callable[..., Path] = max) -> Array:
    return pitz_daily.numbers(pick(folder.glob("foam/*/u"), key=lambda path: float(path.parent.name)).read_text())


def foam_contests(runner: Runner, shrink: int) -> Iterator[Contest]:
    for name, make, n, end, blob in (
            ("snapped-step", foam_flows.snapped, 36, 1.5, ""), ("snapped-age", foam_flows.snapped, 36, 0, ""),
            ("dual-step", foam_flows.dual, 28, 1.5, ""), ("vessel-blob", foam_flows.vessel, 40, 3, BLOB)):
        task = foam_flows.Task(runner.folder / "flows" / make.__name__, end, blob)
        if not (task.case / f"{foam_flows.ITERATIONS}/cellVolume").exists():
            make(task.case, max(n // shrink, 10))
        start = 0 * task.volumes()
        if blob:
            instant = runner.run("start", task.parameters(), [*task.settings(), "Time/End=1e-9"])
            start = foam_means(instant["folder"], min)
        peers: dict[str, Callable[[int], Record]] = {
            scheme.split()[0]: partial(task.run_peer, scheme, start=start)
            for scheme in ["linearUpwind grad(s)", *["vanLeer"] * (end > 0)]}  # steady, vanLeer diverges unless relaxed
        yield Contest(name, task.parameters(), task.settings(), task.volumes(), foam_means, peers, 40 if end else 5)


def site_means(site: sites.Site, folder: Path) -> Array:
    return site.last_values(folder / "concentration.ucn")


def site_contests(runner: Runner, shrink: int) -> Iterator[Contest]:
    for make, n in ((sites.layered, 100), (sites.voronoi, 70)):
        site = make(runner.folder / "flows" / make.__name__, max(n // shrink, 20))
        if not (site.folder / "levee.prm").exists():
            site.run_flow()
        yield Contest(f"{make.__name__}-site", site.parameters(), [], site.volumes(), partial(site_means, site),
                      {"tvd": partial(site.run_peer, "tvd")}, 16)


def compare_on_own_meshes(runner: Runner, shrink: int) -> str:
    contests = [*foam_contests(runner, shrink), *(site_contests(runner, shrink) if modflow.find_program() else [])]
    return markdown_table(
        ["case", "cells", "peer", "its error", "levee's", "ratio", "its seconds", "levee's", "ratio",
         "% of start, set-up, solving, output"],
        [row for contest in contests for row in contest.rows(runner)])
