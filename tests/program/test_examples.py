import unittest

import numpy as np

from support import ROOT, ProgramTest


class Examples(ProgramTest):
    def test_every_example_runs_at_a_reduced_size(self):
        files = sorted((ROOT / "prm").glob("*.prm"))
        self.assertGreater(len(files), 10)
        for file in files:
            with self.subTest(file.name):
                text = file.read_text()
                self.assertTrue(text.startswith("# "))
                size = ["Mesh/Refinements=0"] if "= file" in text else ["Mesh/Cells=8"]
                if "Adaptivity" in text:
                    size += ["Adaptivity/Cycles=2", "Adaptivity/Maximum level=2"]
                self.levee(file, *size, "--output", file.stem)
                self.assertLess(self.summary(file.stem)["overshoot"], 1e-12)
                self.assertLess(self.summary(file.stem)["mass_balance"], 1e-10)

    def test_hemker_by_flux_correction(self):
        self.test_hemker("Stabilization/Scheme=flux corrected", "Adaptivity/Cycles=6")

    def test_hemker(self, *settings):
        self.levee("hemker", *settings)
        y, u = (np.array(self.column("line-1.csv", key)) for key in "yu")
        self.assertAlmostEqual((y[np.argmax(u < 0.1)] - y[np.argmax(u < 0.9)]) / 0.07233, 1, delta=0.05)
        self.assertLess(self.summary()["overshoot"], 1e-12)
        self.assertLessEqual(max(self.column("statistics.csv", "cells")) * 4, 300000)

    def test_adaptive_circular_beats_the_uniform_mesh(self):
        self.levee("circular", "Mesh/Cells=512", "Output/Format=none", "--output", "uniform")
        self.levee("circular-adaptive", ranks=2)
        uniform, adaptive = self.summary("uniform"), self.summary()
        self.assertLess(adaptive["l1_error"], uniform["l1_error"])
        self.assertLess(adaptive["unknowns"], uniform["unknowns"] / 5)

    def test_adaptive_rotation_keeps_up_with_the_uniform_mesh(self):
        self.levee("rotation", "Mesh/Cells=256", "--output", "uniform")
        self.levee("rotation-adaptive")
        self.assertLess(self.summary()["l1_error"], 1.15 * self.summary("uniform")["l1_error"])
        self.assertLess(max(self.column("statistics.csv", "cells")), 256**2 / 3)
        self.assertLess(self.summary()["overshoot"], 1e-12)
        self.assertLess(max(self.column("statistics.csv", "mass_balance")), 1e-11)

    def test_the_cell_budget_holds(self):
        for example, ranks in (("circular-adaptive", 3), ("rotation-adaptive", 1)):
            self.levee(example, "Adaptivity/Maximum cells=1500", "--output", example, ranks=ranks)
            self.assertTrue(1200 < max(self.column("statistics.csv", "cells", example)) <= 1500)

    def test_following_a_circle_is_reported_apart_from_the_balance(self):
        self.levee("hemker", "Mesh/Refinements=0", "Time/End=1", "Equation/Initial value=0.5",
                   "Adaptivity/Cycles=0", "Adaptivity/Steps=2", "Adaptivity/Maximum level=2", ranks=3)
        summary = self.summary()
        self.assertLess(summary["remeshing_mass"], -1e-3)
        # Between the disk and the polygon of 32 sides that the mesh file has.
        self.assertTrue(72 - np.pi < summary["measure"] < 72 - 16 * np.sin(np.pi / 16) - 1e-3)
        self.assertLess(summary["mass_balance"], 1e-11)
        self.assertLess(summary["overshoot"], 1e-12)


if __name__ == "__main__":
    unittest.main()
