import math
import unittest

from support import ProgramTest

# u = exp(-x) sin(pi y), in a unit square.
DECAY = ("wave0", "Mesh/Cells=6", "Mesh/Cell type=simplex", "Mesh/Distortion=0.2", "Equation/Velocity=1; 0",
         "Equation/Reaction=1", "Boundary/Value=sin(pi*y)", "Output/Points=0.61, 0.33")


class RefinementStudy(ProgramTest):
    def estimates(self):
        return {row["quantity"]: row for row in self.table("refinement-study.csv")}

    def assert_covers(self, row, exact, n_meshes=3):
        """The estimates are no less than the true errors, and that of the first mesh is near its own."""
        first, last = (abs(float(row[f"mesh_{n}"]) - exact) for n in (1, n_meshes))
        self.assertLessEqual(last, float(row["last_error"]))
        self.assertTrue(first <= float(row["first_error"]) < 5 * first, row)

    def test_the_estimates_cover_the_errors_of_a_steady_run(self):
        done = self.levee(*DECAY, "--refinement-study", ranks=3)
        self.assertRegex(done.stdout, r"cells +72 +288 +1152 +order")
        rows = self.estimates()
        self.assert_covers(rows["mass"], 2 / math.pi * (1 - 1 / math.e))
        self.assert_covers(rows["flux right"], 2 / math.pi / math.e)
        self.assert_covers(rows["at (0.61, 0.33)"], math.exp(-0.61) * math.sin(0.33 * math.pi))
        self.assertEqual((rows["flux top"]["order"], float(rows["flux top"]["last_error"])), ("", 0))
        self.assertEqual(self.summary("output/mesh-3")["cells"], 1152)

    def test_steps_shrink_with_the_cells(self):
        run = ("wave0", "Mesh/Cells=4", "Equation/Velocity=0", "Equation/Reaction=1", "Equation/Initial value=1",
               "Time/End=1", "Time/Step=0.04")
        for setting, order in (("Stabilization/Maximum principle=strict", 2), ("Time/Theta=1", 1), ("Degree=1", 4)):
            self.levee(*run, setting, "--refinement-study")
            self.assertAlmostEqual(float(self.estimates()["mass"]["order"]), order, delta=0.05)
            self.assert_covers(self.estimates()["mass"], 1 / math.e)
        self.levee(*run, "--refinement-study", "2")
        self.assert_covers(self.estimates()["mass"], 1 / math.e, 2)

    def test_each_species_has_its_rows(self):
        self.levee("mixing-layer", "Mesh/Cells=4, 10", "--refinement-study", "2")
        self.assertEqual([row["species"] for row in self.table("refinement-study.csv") if row["quantity"] == "mass"],
                         ["A", "B", "C"])

    def test_what_cannot_be_studied(self):
        self.fails(2, ["Cycles", "refinement study"], "circular-adaptive", "--refinement-study")
        self.fails(2, ["--refinement-study"], "layer", "--refinement-study", "7")
        self.assertIn("40000 cells", self.levee("layer", "Mesh/Cells=50", "--refinement-study", "--check").stdout)
        self.assertFalse(self.output.exists())


if __name__ == "__main__":
    unittest.main()
