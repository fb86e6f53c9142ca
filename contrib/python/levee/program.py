"""Finds the levee program, and runs it."""

import os
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .inputs import text_of, write_simulation
from .results import Error, Result

PathName = str | os.PathLike[str]
NOT_CONVERGED = 3


def find_program() -> str:
    """That of the variable LEVEE; or the one that was installed or built with this package; or that on the PATH."""
    folders = Path(__file__).resolve().parents
    beside = []
    if folders[1].name == "python":  # contrib/python, in a checkout
        beside = [folders[1].parent.parent / "build/levee"]
    elif folders[1].parent.name == "python3":  # lib/python3/dist-packages, in a prefix
        beside = [folders[2].parent.parent / "bin/levee"]
    named = os.environ.get("LEVEE")
    for candidate in [named] if named else [*map(str, beside), "levee"]:
        if found := shutil.which(candidate):
            return os.path.abspath(found)
    raise Error("The levee program is not found. Put it on the PATH, or name it in the variable LEVEE.")


def call(words: list[str], show: Callable[[str], object]) -> tuple[int, str]:
    """Returns the exit status, and what the program has said about a failure."""
    # Open MPI processes that start together can clash over their common temporary folder.
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+", errors="replace") as complaints:
        environment = {"OMPI_MCA_hwloc_base_binding_policy": "none", "PRTE_MCA_hwloc_default_binding_policy": "none",
                       **os.environ, "TMPDIR": scratch}
        try:
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=complaints,
                                       text=True, errors="replace", env=environment)
        except OSError as error:
            raise Error(f"Cannot start {words[0]}: {error.strerror}.") from None
        with process:
            try:
                for line in process.stdout or ():
                    show(line.rstrip("\n"))
            except BaseException:
                process.terminate()
                raise
        complaints.seek(0)
        text = complaints.read()
    # mpirun adds its own remarks, after a rule.
    message = text[text.index("levee: error"):].split("\n-----")[0] if "levee: error" in text else text
    return process.returncode, message.strip() or f"levee has ended with the status {process.returncode}."


def run(problem: Mapping[str, Any] | PathName | Any, settings: Mapping[str, Any] | None = None, *,
        output: PathName | None = None, ranks: int = 1, model: str | None = None, resume: bool = False,
        progress: bool | Callable[[str], object] = True) -> Result:
    """Runs levee, and raises Error if that fails.

    problem: keys such as "Equation/Capacity" with their values, a parameter file, a mfsim.nam, or a FloPy
        MFSimulation. A value is a number, a formula, a list, a path, or an array with one entry for each cell of the
        flow. Paths start from the working directory.
    settings: further keys, which override those.
    output: the folder for the results. By default a temporary one, which lasts as long as the Result.
    ranks: how many MPI processes share the work.
    model: the one model of a MODFLOW simulation to run.
    resume: whether to go on from the checkpoint in the output folder.
    progress: whether to print the program's lines; or a function that gets each.
    """
    if ranks < 1:
        raise Error(f"A run needs at least one rank, and not {ranks}.")
    program = find_program()
    folder = Path(tempfile.mkdtemp(prefix="levee-") if output is None else output).resolve()
    try:
        with tempfile.NamedTemporaryFile("w", suffix=".prm") as empty:
            print("subsection Output\nend", file=empty, flush=True)
            file = (Path(empty.name) if isinstance(problem, Mapping) else
                    Path(problem) if isinstance(problem, (str, os.PathLike)) else write_simulation(problem, folder))
            keys = {**(problem if isinstance(problem, Mapping) else {}), **(settings or {}), "Output/Cell means": True}
            words = [*["mpirun", "-np", str(ranks)] * (ranks > 1), program, str(file.absolute()),
                     "--paths-from", os.getcwd(), *["--resume"] * resume, *(["--model", model] if model else [])]
            for key, value in keys.items():
                words += ["--set", f"{key}={text_of(key, value, folder / 'arrays')}"]
            status, message = call([*words, "--output", str(folder)], progress if callable(progress) else
                                   lambda line: progress and print(line, flush=True))
        if status not in (0, NOT_CONVERGED):
            raise Error(message, status)
        result = Result(folder)
    except BaseException:
        if output is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    if output is None:
        weakref.finalize(result, remove_own_folder, folder, os.getpid())
    if status == NOT_CONVERGED:
        raise Error(result.log[result.log.rfind("Not converged"):].strip(), status, result)
    return result


def remove_own_folder(folder: Path, owner: int) -> None:
    """A forked process inherits the result, but not the folder."""
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
