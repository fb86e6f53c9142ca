"""What a run leaves in its output folder."""

import io
import json
import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Error(Exception):
    """A run has failed. The text is the program's message, and `status` its exit status.

    With the status 3, a solve has missed its tolerance, and `result` has what it reached.
    """

    def __init__(self, message: str, status: int | None = None, result: "Result | None" = None) -> None:
        super().__init__(message)
        self.status = status
        self.result = result


class Result:
    """The results of one run. A later run in the same folder does not change them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary: dict[str, Any] = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        self.log = (folder / "log.txt").read_text(encoding="utf-8", errors="replace")
        self._tables = {name: (folder / f"{name}.csv").read_bytes() for name in
                        ("fluxes", "points", "monitors", "statistics") if (folder / f"{name}.csv").exists()}
        self._means: dict[str, Array] = {}
        if shape := self.summary.get("cell_shape"):
            for name in self.species:
                values = np.memmap(folder / f"means-{name}.bin", "<f8", "r")
                self._means[name] = values.reshape(-1, 1 + math.prod(shape))

    @property
    def species(self) -> list[str]:
        return list(self.summary["species"])

    def _frame(self, name: str) -> pandas.DataFrame:
        if name not in self._tables:
            return pandas.DataFrame()
        return pandas.read_csv(io.BytesIO(self._tables[name]), dtype={"name": str, "species": str},
                               keep_default_na=False, na_values=["", "nan"], float_precision="round_trip")

    @cached_property
    def fluxes(self) -> pandas.DataFrame:
        """For each step, what leaves through each boundary and source."""
        return self._frame("fluxes")

    @cached_property
    def points(self) -> pandas.DataFrame:
        """For each step, the values at Output/Points. Empty without any."""
        return self._frame("points")

    @cached_property
    def monitors(self) -> pandas.DataFrame:
        """For each step, the figures of each monitor. Empty without any."""
        return self._frame("monitors")

    @cached_property
    def statistics(self) -> pandas.DataFrame:
        """For each step, the range and the mass."""
        return self._frame("statistics")

    def _records(self, species: str | None) -> Array:
        if not self._means:
            raise Error("Only the cells of a flow or of a box have an order. Read solution.pvd instead.")
        if species is not None and species not in self._means:
            raise Error(f"The species {species!r} is unknown. Use one of {', '.join(self.species)}.")
        return self._means[self.species[0] if species is None else species]

    @property
    def times(self) -> Array:
        """The times that have cell means. A steady run has the one time 0."""
        return np.array(self._records(None)[:, 0])

    def cell_means(self, time: float | None = None, species: str | None = None) -> Array:
        """In the shape and order of the flow's cells; of a box, by z, y and x. Inactive cells are NaN.

        The defaults are the last time and the first species.
        """
        records, times = self._records(species), self.times
        row = -1 if time is None else int(np.argmin(np.abs(times - time)))
        if time is not None and not math.isclose(times[row], time, rel_tol=1e-9):
            raise Error(f"There are no cell means at t = {time}; the nearest are at {times[row]}. "
                        "Add that time to Output/Times.")
        return np.array(records[row, 1:]).reshape(self.summary["cell_shape"])
