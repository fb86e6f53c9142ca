"""Runs the commands of a cookbook as they are printed."""

import os
import re
import subprocess
from pathlib import Path

from .runs import MPI, ROOT

PAGES = sorted(page for page in (ROOT / "doc/cookbooks").glob("*.md") if page.stem != "README")


def follow(page: Path, folder: Path, programs: Path, examples: Path = ROOT / "prm") -> str:
    """In an empty folder, with levee and levee-plot from the folder of programs. Returns what was printed."""
    script = "".join(re.findall(r"^```sh\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL))
    environment = {**os.environ, **MPI, "PATH": f"{programs}:/usr/bin:{os.environ['PATH']}",
                   "examples": str(examples),
                   "PYTHONPATH": str(ROOT / "contrib/python"), "LEVEE": str(programs / "levee")}
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True,
                          check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{page.name} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout
