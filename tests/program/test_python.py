"""The Python package, as it is in the checkout and as it is installed."""

import gc
import os
import shutil
import sys
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from support import LEVEE, ROOT, ProgramTest

sys.path.append(str(ROOT / "contrib/python"))
import levee  # noqa: E402

SITE = {"Mesh/Shape": "flow", "Equation/Velocity file": ROOT / "prm/flows/well-field/flow.dis.grb", "Time/End": 1e-6}
BOTH_KINDS = f"""import levee
site = levee.run("{ROOT}/prm/flows/well-field.prm", {{"Mesh/Refinements": 0}}, progress=False)
case = levee.run({{"Mesh/Shape": "flow", "Equation/Velocity file": "case", "Boundary/Value": 2}}, progress=False)
print(levee.__file__, site.cell_means().shape, round(case.cell_means().mean(), 6), sep=";")
"""


class Python(ProgramTest):
    def setUp(self):
        super().setUp()
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)

    def test_arrays_go_in_and_come_back_in_the_grids_order(self):
        values = np.random.default_rng(0).random((1, 24, 40))
        self.write("rate.csv", "time,rate\n0,1\n1,1\n")
        lines = []
        result = levee.run(SITE | {"Equation/Initial value": np.asfortranarray(values), "Monitor 1/Cells": [(1, 2, 3)],
                                   "Output/Points": np.array([[62.5, 562.5]]), "Source NA/Point": (5, 5),
                                   "Source NA/Rate": 'table("rate.csv")'}, output="run", ranks=2, progress=lines.append)
        self.assertIn("2 ranks", lines[0])
        self.assertEqual(list(result.times), [0, 1e-6])
        np.testing.assert_allclose(result.cell_means(0), values, rtol=1e-13)
        self.assertAlmostEqual(result.monitors.query("name == '1'")["mean"].iloc[0], values[0, 1, 2])
        self.assertAlmostEqual(result.points["u"].iloc[0], values[0, 1, 2])
        self.assertAlmostEqual(result.fluxes.query("name == 'NA'")["flux"].iloc[-1], -1)
        self.levee("run/parameters.prm", "--output", "again")
        self.assertAlmostEqual(self.summary("again")["mass"] / result.summary["mass"], 1)
        levee.run(SITE, output="run", progress=False)
        np.testing.assert_allclose(result.cell_means(0), values, rtol=1e-13)

    def test_failures_raise_the_programs_message(self):
        for keys, ranks, cause in (({"Equation/Capcity": 1}, 2, 'Did you mean "Capacity"\\?$'),
                                   ({"Equation/Capacity": np.ones((40, 24))}, 1, "layer, row, column")):
            with self.assertRaisesRegex(levee.Error, cause) as caught:
                levee.run(SITE | keys, ranks=ranks, progress=False)
            self.assertEqual(caught.exception.status, 2)
        with self.assertRaisesRegex(levee.Error, "Not converged") as caught:
            levee.run(ROOT / "prm/circular.prm", {"Mesh/Cells": 16, "Solver/Maximum iterations": 2}, progress=False)
        for arguments, cause in (((5,), "nearest"), ((None, "salt"), "unknown")):
            with self.assertRaisesRegex(levee.Error, cause):
                caught.exception.result.cell_means(*arguments)

    def test_runs_in_threads_keep_apart(self):
        def run(value):
            return levee.run(SITE | {"Equation/Initial value": np.full((24, 40), value)}, progress=False)

        with ThreadPoolExecutor(6) as pool:
            results = list(pool.map(run, range(6)))
        np.testing.assert_allclose([result.cell_means(0).mean() for result in results], range(6))
        folder = results[0].folder
        del results
        gc.collect()
        self.assertFalse(folder.exists())

    def test_installed_both_ways(self):
        for part in (ROOT / "tests/data/sample.foam.flow").read_bytes().split(b"\n@@FILE ")[1:]:
            name, _, contents = part.partition(b"\n")
            path = self.folder / "case" / name.decode()
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(contents)
        self.call(["cmake", "--install", os.environ["LEVEE_BUILD"], "--prefix", "prefix"])
        shutil.copytree(ROOT / "contrib/python", "source")
        self.call([sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation",
                   "--target", "pip", "./source"])
        environment = {name: value for name, value in os.environ.items() if name != "LEVEE"}
        for place, path in (("prefix/lib/python3/dist-packages", ""), ("pip", f"{Path(LEVEE).parent}:")):
            done = self.call([sys.executable, "-c", BOTH_KINDS],
                             env=environment | {"PYTHONPATH": place, "PATH": path + os.environ["PATH"]})
            file, shape, mean = done.stdout.strip().split(";")
            self.assertIn(place, file)
            self.assertEqual((shape, mean), ("(1, 24, 40)", "2.0"))


if __name__ == "__main__":
    unittest.main()
