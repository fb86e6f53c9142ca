"""Does the peer tend to levee's reference? It runs on a snapped mesh, and on that mesh split, in one flow."""

import re
import shutil
from pathlib import Path

import numpy as np

from . import foam_flows, openfoam
from .own_meshes import foam_means
from .problems import Array
from .runs import Runner, markdown_table

STEPS = 240  # on the coarse mesh: twice as many change its error by under a tenth


def labels(case: Path, name: str) -> Array:
    data = (case / "constant/polyMesh" / name).read_bytes()
    start = re.search(rb"\n(\d+)\s*\(", data)
    assert start is not None
    return np.frombuffer(data, np.int32, int(start[1]), start.end())


def overwrite_values(path: Path, values: Array) -> None:
    """Those of the cells, or of the inner faces."""
    data = path.read_bytes()
    path.write_bytes(data.replace(openfoam.read_values(path).tobytes(), values.tobytes(), 1))


def coarsen_flow(fine: Path, coarse: Path, parents: Array, means: Array) -> None:
    """Gives the coarse case the fine one's nut, and the sums of its fluxes. The outlet takes what reaches it."""
    time = str(foam_flows.ITERATIONS)
    overwrite_values(coarse / time / "nut", means)
    flux, n = openfoam.read_values(fine / time / "phi"), len(means)
    owner, neighbour = (parents[labels(fine, name)[:len(flux)]].astype(np.int64) for name in ("owner", "neighbour"))
    pairs = labels(coarse, "neighbour").astype(np.int64)
    pairs += n * labels(coarse, "owner")[:len(pairs)].astype(np.int64)
    order = np.argsort(pairs)
    keys = (n * np.minimum(owner, neighbour) + np.maximum(owner, neighbour))[owner != neighbour]
    sums = np.bincount(order[np.searchsorted(pairs[order], keys)],
                       (np.sign(neighbour - owner) * flux)[owner != neighbour], len(pairs))
    overwrite_values(coarse / time / "phi", np.asarray(sums, float))
    outlet = re.search(r"outlet\s*\{[^}]*nFaces\s+(\d+);\s*startFace\s+(\d+)",
                       (coarse / "constant/polyMesh/boundary").read_text())
    assert outlet is not None
    gains = np.bincount(pairs % n, sums, n) - np.bincount(pairs // n, sums, n)
    data = (coarse / time / "phi").read_bytes()
    start = data.index(b"(", data.index(b"outlet", data.index(b"boundaryField"))) + 1
    leaving = gains[labels(coarse, "owner")[int(outlet[2]):][:int(outlet[1])]].tobytes()
    (coarse / time / "phi").write_bytes(data[:start] + leaving + data[start + len(leaving):])


def check_reference(runner: Runner, shrink: int) -> str:
    coarse, fine = (runner.folder / "flows" / name for name in ("check", "check-split"))
    foam_flows.snapped(coarse, max(12 // shrink, 8))
    shutil.rmtree(fine, ignore_errors=True)
    for name in ("constant", "system"):
        shutil.copytree(coarse / name, fine / name)
    openfoam.run("refineMesh -all -overwrite", fine)
    for written in fine.glob("0/polyMesh/*"):
        written.rename(fine / "constant/polyMesh" / written.name)
    parents = labels(fine, "cellMap")
    foam_flows.solve_flow(fine, 1, renumbers=False)
    rows = []
    for label, end, scheme in (("a step", 1.5, "vanLeer"), ("the age", 0, "linearUpwind grad(s)")):
        whole, split = foam_flows.Task(coarse, end), foam_flows.Task(fine, end)
        volumes: Array = np.asarray(np.bincount(parents, split.volumes()), float)

        def means(values: Array) -> Array:
            return np.asarray(np.bincount(parents, split.volumes() * values) / volumes)

        coarsen_flow(fine, coarse, parents, means(openfoam.read_values(fine / f"{foam_flows.ITERATIONS}/nut")))
        reference, own = (
            foam_means(runner.run("check", whole.parameters(), [*whole.settings(), f"Degree={degree}"])["folder"])
            for degree in (2, 1))
        count = STEPS if end else 80
        results = (whole.run_peer(scheme, count, 0 * volumes)["means"],
                   means(split.run_peer(scheme, 2 * count, 0 * split.volumes())["means"]), own)
        rows.append([label, f"{len(volumes):,}",
                     *(f"{volumes @ np.abs(result - reference) / (volumes @ reference):.2g}" for result in results)])
    return markdown_table(["case", "cells", "peer", "peer, split", "levee"], rows)
