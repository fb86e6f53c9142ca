"""Runs levee, and keeps each result so that an interrupted study can go on."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
Record = dict[str, Any]

# Both programs keep the memory that they free. Otherwise page faults can double OpenFOAM's time.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": str(2**31 - 1), "MALLOC_MMAP_MAX_": "0"}
MPI = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
       "OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}


def timed(words: list[str], folder: Path, environment: dict[str, str],
          allowed: tuple[int, ...] = (0,)) -> Record:
    """The CPU and wall seconds of a whole process, and its peak memory in bytes."""
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        try:
            process = subprocess.Popen(words, cwd=folder, env={**os.environ, **environment}, stdout=log, stderr=log)
        except FileNotFoundError:
            sys.exit(f"{words[0]} is not there. Build or install it first.")
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        if process.returncode not in allowed:
            log.seek(0)
            sys.exit(f"{' '.join(words)} failed:\n{log.read()[-3000:]}")
    return {"cpu": usage.ru_utime + usage.ru_stime, "wall": wall, "memory": 1024 * usage.ru_maxrss}


@dataclass
class Runner:
    program: Path
    folder: Path
    reuses: bool = False
    environment: dict[str, str] = field(default_factory=dict)

    def run(self, name: str, example: str | Path, settings: list[str], ranks: int = 1) -> Record:
        """Of an example in prm/, or of a file: the summary, with the process's times and the output folder."""
        output = (self.folder / "runs" / name).resolve()
        words = ["mpirun", "-np", str(ranks)] if ranks > 1 else []
        file = example.resolve() if isinstance(example, Path) else ROOT / "prm" / f"{example}.prm"
        words += [str(self.program.resolve()), str(file), "--resume"]
        for setting in settings:
            words += ["--set", setting]
        request = json.dumps([str(example), settings, ranks])
        known = output / "request.json"
        if output.exists() and not (self.reuses and known.exists() and known.read_text() == request):
            shutil.rmtree(output)
        output.mkdir(parents=True, exist_ok=True)
        known.write_text(request)
        if not (output / "times.json").exists():
            times = timed([*words, "--output", str(output)], output, {**MPI, **self.environment}, (0, 3))
            (output / "times.json").write_text(json.dumps(times))
        return {**json.loads((output / "summary.json").read_text()),
                **json.loads((output / "times.json").read_text()), "folder": output}


def profile(run: Record) -> list[str]:
    """In per cent of the wall time: starting the process, set-up, solving and output."""
    phases = run["seconds"]
    parts = [run["wall"] - phases["total"], phases["setup"], phases["solve"],
             phases["output"] + phases.get("checkpoints", 0)]
    return [f"{100 * part / sum(parts):.0f}" for part in parts]


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
