"""Meshes and briefly solves the examples that come with OpenFOAM, and runs a tracer in each.

Run it as `python3 -m studies.foam_examples` in contrib. Debian ships the examples without their
shell functions, so it has its own, which run everything in serial and cut each solver short.
"""

import argparse
import collections
import gzip
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from .problems import Array
from .runs import MPI, ROOT, markdown_table

EXAMPLES = Path("/usr/share/doc/openfoam-examples/examples")
FAMILIES = ("incompressible", "compressible", "heatTransfer")
FUNCTIONS = r"""
getApplication() { foamDictionary -entry application -value system/controlDict; }
getNumberOfProcessors() { echo 1; }
restore0Dir() { [ ! -d 0.orig ] || { rm -rf 0; cp -r 0.orig 0; }; }
isTest() { return 1; }
notTest() { return 0; }
isTrue() { return 1; }
isParallel() { return 1; }
canCompile() { return 1; }
runParallel() { runApplication "$@"; }
runApplication() {
  while :; do case $1 in -s | -np | -decomposeParDict) shift 2 ;; -*) shift ;; *) break ;; esac; done
  case $1 in
  decomposePar | reconstructPar* | redistributePar | postProcess | foamLog | foamToVTK | foamToEnsight) ;;
  "$(getApplication)")
    "$PYTHON" -m studies.foam_examples --shorten . && "$1" -noFunctionObjects >log.solver 2>&1 && echo "$1" >solved
    exit ;;
  *) "$@" >"log.$1" 2>&1
    cells=$(sed -n 's/^ *nCells: *//p' log.blockMesh | tail -n 1)
    [ "${cells:-0}" -le "$MOST_CELLS" ] || { touch large; exit; } ;;
  esac
}
"""
TRACER = """subsection Mesh
  set Shape = flow
end
subsection Equation
  set Velocity file = .
  set Velocity time = latest
end
subsection Boundary
  set Value = 1
end
"""
LIMITS = {"moves or changes": "the mesh moves", "does not take": "a type of patch",
          "neither of volume nor of mass": "no flux of volume or mass", "has phi or U": "no flow"}


def shorten(case: Path, n_steps: int = 20) -> None:
    """So many steps of the first length, written once as text."""
    def entry(key: str, *more: str) -> str:
        return subprocess.run(["foamDictionary", "-entry", key, *(more or ["-value"]), case / "system/controlDict"],
                              capture_output=True, text=True).stdout

    start, step = float(entry("startTime") or 0), float(entry("deltaT"))
    with (case / "system/controlDict").open("a") as file:
        file.write(f"\nstopAt endTime; endTime {start + n_steps * step}; adjustTimeStep no; writeControl timeStep;"
                   f"writeInterval {n_steps}; writeFormat ascii; writeCompression off; writePrecision 10;\n")


def run(words: list[str], case: Path, seconds: float, environment: dict[str, str]) -> tuple[int | None, str]:
    """The status is None if it takes too long."""
    with subprocess.Popen(words, cwd=case, env={**os.environ, **environment, "PWD": str(case)}, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True) as process:
        try:
            output = process.communicate(timeout=seconds)[0]
            return process.returncode, output
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return None, ""


def unpack(source: Path, target: Path) -> None:
    for folder, _, names in os.walk(source, followlinks=True):
        (target / Path(folder).relative_to(source)).mkdir(parents=True, exist_ok=True)
        for file in (Path(folder) / name for name in names):
            copy = target / file.relative_to(source)
            if file.exists() and file.suffix == ".gz" and file.suffixes[-2:-1] not in ([".obj"], [".stl"]):
                copy.with_suffix("").write_bytes(gzip.decompress(file.read_bytes()))
            elif file.exists():
                shutil.copy(file, copy)
    for script in (path for path in target.rglob("*") if path.is_file() and path.read_bytes().startswith(b"#!")):
        script.write_text(re.sub(r"(?m)^\. .*/(Run|Clean)Functions.*$", '. "$FUNCTIONS"', script.read_text()))
        script.chmod(0o755)


def inflow_of(phi: Path, coupled: set[str]) -> float:
    """Through all patches but those."""
    total = 0.0
    sizes = dict(re.findall(r"(\S+)\s*\{[^}]*?nFaces\s+(\d+)", boundary_of(phi)))
    for name, body in re.findall(r"(\S+)\s*\{([^{}]*)\}", phi.read_text().split("boundaryField")[1].split("{", 1)[1]):
        uniform, listed = re.search(r"\buniform (\S+);", body), re.search(r"\(([^)]*)\)", body)
        values: Array = (np.full(int(sizes[name]), float(uniform[1])) if uniform
                         else np.array(listed[1].split() if listed else [], float))
        total -= 0 if name in coupled else np.minimum(values, 0).sum()
    return total


def boundary_of(phi: Path) -> str:
    return (phi.parents[1 if (phi.parents[1] / "system").exists() else 2]
            / "check/foam/constant/polyMesh/boundary").read_text(errors="replace")


def judge(case: Path, options: argparse.Namespace, environment: dict[str, str]) -> str:
    (case / "tracer.prm").write_text(TRACER)
    words = [str(options.program.resolve()), "tracer.prm", "--output", "check"]
    status, log = run([*words, "--check"], case, 120, environment)
    if region := re.search(r"Flow region to one of (\w+)", log):
        words += ["--set", f"Equation/Flow region={region[1]}"]
    status, log = run([*words, "--set", "Time/End=1", "--check"], case, 120, environment)
    if "writeObjects(rho)" in log:
        solver = (case / "solved").read_text().strip()
        run([solver, "-postProcess", "-func", "writeObjects(rho)", "-latestTime"], case, 60, environment)
        status, log = run([*words, "--set", "Time/End=1", "--check"], case, 120, environment)
    if status != 0:
        limit = next((name for cause, name in LIMITS.items() if cause in log), None)
        return f"refused: {limit}" if limit else f"wrong: {' '.join(log.split())[-300:]}"
    # Half of the domain holds the tracer at first, and it runs for five steps as long as the flow's run.
    time = float(re.findall(r"the run takes (\S+)", log)[0])
    shutil.rmtree(case / "check", ignore_errors=True)
    status, log = run([*words, "--set", f"Time/End={5 * time}", "--set", f"Time/Step={time}", "--set",
                       "Equation/Initial value=sin(137*x + 91*y) > 0", "--set", "Equation/Diffusion=1e-6"],
                      case, 300, environment)
    (case / "log.levee").write_text(log)
    if status != 0:
        return f"wrong: status {status}: {' '.join(log.split())[-300:]}"
    summary = json.loads((case / "check/summary.json").read_text())
    if not (-1e-12 <= summary["min"] <= summary["max"] <= 1 + 1e-12 and summary["mass_balance"] < 1e-10):
        return f"wrong: {summary['min']:.3g} to {summary['max']:.3g}, balance {summary['mass_balance']:.1g}"
    return check_inflow(case, log, time)


def check_inflow(case: Path, log: str, time: float) -> str:
    region = re.search(r"\(region (\w+)\)", log)
    folder = min((path for path in case.iterdir() if re.fullmatch(r"[\d.e+-]+", path.name)),
                 key=lambda path: abs(float(path.name) - time))
    phi = folder / (region[1] if region else "") / "phi"
    if not phi.exists():
        return "right"
    coupled = set(re.findall(r"(\S+)\s*\{\s*type\s+(?:cyclic|wedge|symmetry)", boundary_of(phi)))
    # A mesh of fewer dimensions counts for each unit of its thickness.
    thickness = 1.0
    if "Mesh: 3D" not in log:
        report = run(["checkMesh", "-constant", *(["-region", region[1]] if region else [])], case, 60,
                     {"WM_PROJECT_DIR": "/usr/share/openfoam"})[1]
        thickness = (float(re.findall(r"Total volume = (\S+)\. ", report)[0])
                     / json.loads((case / "check/summary.json").read_text())["measure"])
    expected = inflow_of(phi, coupled)
    found = thickness * sum(map(float, re.findall(r"(\S+) enters through", log)))
    inner = re.search(r"\(([^)]*)\)", phi.read_text().split("internalField")[1].split("boundaryField")[0])
    round_off = 1e-6 * float(np.abs(np.array(inner[1].split(), float)).max()) if inner else 0
    return "right" if abs(found - expected) <= 0.01 * expected + round_off else (
        f"wrong: the inflow is {found:.5g}, and that of phi {expected:.5g}")


def try_example(source: Path, options: argparse.Namespace) -> str:
    case = options.folder.resolve() / source.relative_to(EXAMPLES)
    environment = {**MPI, "WM_PROJECT_DIR": "/usr/share/openfoam", "FOAM_TUTORIALS": str(EXAMPLES),
                   "FUNCTIONS": str(options.folder.resolve() / "functions"), "MOST_CELLS": str(options.cells),
                   "PYTHON": sys.executable, "PYTHONPATH": str(ROOT / "contrib")}
    if not case.exists():
        unpack(source, case)
        script = "./Allrun" if (case / "Allrun").exists() else (
            '. "$FUNCTIONS"; restore0Dir; runApplication blockMesh; runApplication $(getApplication)')
        if run(["sh", "-c", script], case, options.seconds, environment)[0] is None:
            (case / "large").touch()
    verdict = ("too large" if (case / "large").exists() else
               judge(case, options, environment) if (case / "solved").exists() else "not solved by OpenFOAM")
    print(f"{source.relative_to(EXAMPLES)}: {verdict}", flush=True)
    return verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=ROOT / "build/levee")
    parser.add_argument("--folder", type=Path, default=ROOT / "build/foam-examples", help="solved cases are kept here")
    parser.add_argument("--only", default="", help="a regular expression for their paths")
    parser.add_argument("--cells", type=int, default=60000, help="the most that blockMesh may make")
    parser.add_argument("--seconds", type=float, default=20, help="the longest that OpenFOAM may take")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--shorten", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.shorten:
        return shorten(options.shorten)
    options.folder.mkdir(parents=True, exist_ok=True)
    (options.folder / "functions").write_text(FUNCTIONS)
    sources = sorted({path.parents[1] for family in FAMILIES
                      for path in (EXAMPLES / family).rglob("system/controlDict*")
                      if re.search(options.only, str(path))})
    with ThreadPoolExecutor(options.jobs) as pool:
        verdicts = pool.map(lambda source: try_example(source, options), sources)
        counts = collections.Counter("wrong" if verdict.startswith("wrong") else verdict for verdict in verdicts)
    print(markdown_table(["verdict", "examples"], [[verdict, str(count)] for verdict, count in counts.most_common()]))


if __name__ == "__main__":
    main()
