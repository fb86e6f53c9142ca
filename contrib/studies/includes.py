"""Which folders of the source include which."""

import re
from pathlib import Path

from .runs import ROOT

# Each may use only those before it.
ORDER = ["base", "input/text", "input/tables", "input/formulas", "input", "mesh", "readers/meshes", "readers/flows",
         "readers/foam", "readers/modflow_input", "readers/modflow",
         "domain", "element", "problem", "reactions", "flow", "model", "linear", "modal",
         "correction/limiting", "correction/steady", "correction/steps", "correction",
         "viscosity/graph", "viscosity/space", "viscosity/weak_form", "viscosity/equations", "viscosity/nonlinear",
         "viscosity", "adapt", "output", "simulation"]


def folder_files() -> dict[str, list[Path]]:
    files: dict[str, list[Path]] = {}
    for top, pattern in ((ROOT / "source", "*/**/*.cc"), (ROOT / "include/levee", "*/**/*.h")):
        for file in top.glob(pattern):
            files.setdefault(str(file.parent.relative_to(top)), []).append(file)
    return files


def folder_uses() -> dict[str, set[str]]:
    pattern = re.compile(r"#include <levee/(.+)/\w+\.h>")
    return {folder: {used for file in files for used in pattern.findall(file.read_text(encoding="utf-8"))} - {folder}
            for folder, files in folder_files().items()}
