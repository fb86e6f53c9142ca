"""Runs levee, and keeps each result so that an interrupted study can go on."""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
Record = dict[str, Any]

# Both programs keep the memory that they free. Otherwise page faults can double OpenFOAM's time.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": str(2**31 - 1), "MALLOC_MMAP_MAX_": "0"}
MPI = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
       "OMPI_MCA_rmaps_base_oversubscribe": "1"}


def timed(words: list[str], folder: Path, environment: dict[str, str],
          allowed: tuple[int, ...] = (0,)) -> Record:
    """The CPU and wall seconds of a whole process. Only one may run at a time for cpu to be right."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    try:
        done = subprocess.run(words, cwd=folder, env={**os.environ, **environment},
                              capture_output=True, text=True, check=False)
    except FileNotFoundError:
        sys.exit(f"{words[0]} is not there. Build or install it first.")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode not in allowed:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout[-1500:]}{done.stderr[-1500:]}")
    return {"cpu": after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime,
            "wall": time.perf_counter() - start}


@dataclass
class Runner:
    program: Path
    folder: Path
    reuses: bool = False
    environment: dict[str, str] = field(default_factory=dict)

    def run(self, name: str, example: str, settings: list[str], ranks: int = 1) -> Record:
        """The summary, with the process's times and the output folder."""
        output = (self.folder / "runs" / name).resolve()
        words = ["mpirun", "-np", str(ranks)] if ranks > 1 else []
        words += [str(self.program.resolve()), str(ROOT / "prm" / f"{example}.prm"), "--resume"]
        for setting in settings:
            words += ["--set", setting]
        request = json.dumps([example, settings, ranks])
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


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
