"""Turns Python's values and FloPy's simulations into levee's input."""

import copy
import hashlib
import io
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

# The numbers of these keys are separated by commas. All other lists have semicolons.
LISTS_OF_NUMBERS = {"point", "points", "times", "cells", "lower corner", "upper corner", "center", "axis", "periodic"}


def save_array(values: Any, folder: Path) -> Path:
    """Under a name that its contents give, so that runs cannot replace each other's."""
    buffer = io.BytesIO()
    np.save(buffer, np.where(getattr(values, "mask", False), np.nan, np.asarray(values, dtype=float)))
    path = folder / f"{hashlib.sha256(buffer.getvalue()).hexdigest()[:16]}.npy"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        file.write(buffer.getvalue())
    os.replace(file.name, path)
    return path


def text_of(key: str, value: Any, arrays: Path) -> str:
    """The value of a key as a parameter file has it."""
    has_commas = key.split("/")[-1].strip().lower() in LISTS_OF_NUMBERS
    if isinstance(value, (str, os.PathLike)):
        return os.fsdecode(value)
    if isinstance(value, (bool, np.bool_)):
        return str(value).lower()
    if isinstance(value, (list, tuple, range)) or (has_commas and np.ndim(value) > 0):
        is_flat = all(isinstance(part, str) or np.isscalar(part) for part in value)
        return (", " if has_commas and is_flat else "; ").join(text_of(key, part, arrays) for part in value)
    if np.ndim(value) > 0:
        return f'array("{save_array(value, arrays)}")'
    return "" if value is None else repr(np.asarray(value).item())


def link_missing(original: Path, mirror: Path, skipped: set[Path]) -> None:
    for entry in original.iterdir():
        twin = mirror / entry.name
        if twin.is_dir() and not twin.is_symlink() and entry not in skipped:
            link_missing(entry, twin, skipped)
        elif not os.path.lexists(twin):
            twin.symlink_to(entry)


def write_simulation(simulation: Any, output: Path) -> Path:
    """Writes a FloPy simulation as it is in memory, and leaves its own folder alone. Returns its mfsim.nam.

    Links stand for the saved results in that folder and beside it.
    """
    original = Path(simulation.sim_path).resolve()
    output.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="simulation-", dir=output)) / (original.name or "model")
    written = copy.deepcopy(simulation)
    written.set_sim_path(folder)
    written.write_simulation(silent=True)
    if original.exists():
        link_missing(original, folder, {output})
    for file in folder.rglob("*.fmi"):
        if ".." in file.read_text(errors="replace"):
            link_missing(original.parent, folder.parent, {original, output})
    return folder / "mfsim.nam"
