"""Held values, isotherms and evaporation in parameter files, against closed forms."""

import math
import random
import unittest

import numpy as np

from support import ProgramTest

COLUMN = """set Dimension = 1
subsection Mesh
  set Cells = 100
end
subsection Equation
  set Velocity = 1
end
subsection Boundary right
  set Type = open
end
subsection Output
  set Format = none
  set Lines  = 0.005 : 0.995 : 100
end
"""


class SinksAndSolids(ProgramTest):
    def column_run(self, *settings, **options):
        """The summary, and the last values at the cells' centres."""
        self.levee(self.write("column.prm", COLUMN), *settings, **options)
        summary = self.summary()
        self.assertLess(summary["overshoot"], 1e-12)
        self.assertLess(summary["mass_balance"], 1e-10)
        return summary, np.array(self.column("line-1.csv", "u")[-100:])

    def test_a_held_value_takes_what_diffusion_draws(self):
        held = ["Equation/Velocity=0", "Equation/Diffusion=0.5", "Boundary right/Type=dirichlet",
                "Source hot/Where=abs(x - 0.3) < 0.1001", "Source hot/Held value=2"]
        x = np.arange(100) / 100 + 0.005
        for settings, ranks in (([], 1), ([], 3), (["Time/End=5"], 3), (["Solver/Linear solver=amg"], 1)):
            summary, values = self.column_run(*held, *settings, ranks=ranks)
            self.assertAlmostEqual(summary["source_flux"]["hot"], -0.5 * (2 / 0.2 + 2 / 0.6), delta=1e-3)
            np.testing.assert_allclose(values, np.interp(x, [0, 0.2, 0.4, 1], [0, 2, 2, 0]), atol=1e-4)
        self.fails(2, ["Held value", "graph viscosity"], "column.prm", *held, "Stabilization/Scheme=paper")
        self.fails(2, ["Held value", "no Rate"], "column.prm", *held, "Source hot/Rate=1")

    def test_a_held_value_that_changes_is_carried_off(self):
        _, values = self.column_run("Source inlet/Point=0.195", "Source inlet/Held value=1 + sin(10*t)", "Time/End=0.7",
                                    "Equation/Initial value=1", "Boundary/Value=1", "Time/Tolerance=1e-3")
        x = np.arange(100) / 100 + 0.005
        np.testing.assert_allclose(values[22:85], 1 + np.sin(10 * (0.9 - x[22:85])), atol=0.02)
        self.assertAlmostEqual(values[19], 1 + math.sin(7))

    def test_a_front_that_sharpens_itself(self):
        inflow = ["Boundary left/Value=1", "Time/End=2"]
        linear, _ = self.column_run(*inflow, "Equation/Capacity=3")
        for isotherm in ("2*u^0.5", "2*u^0.8", "22*u/(1 + 10*u)"):
            with self.subTest(isotherm):
                summary, values = self.column_run(*inflow, f"Equation/Sorbed={isotherm}")
                self.assertAlmostEqual(summary["mass"], 2, delta=1e-10)
                self.assertLess(np.abs(values - (np.arange(100) < 200 / 3 - 0.5)).sum(), 1.5)
                self.assertLessEqual(summary["steps"], linear["steps"])

    def test_a_front_that_spreads(self):
        _, values = self.column_run("Equation/Initial value=1", "Equation/Sorbed=2*u^0.5", "Time/End=1.5")
        x = np.arange(100) / 100 + 0.005  # u has the speed 1 / (1 + 1 / sqrt(u))
        self.assertLess(np.abs(values - np.minimum(x / (1.5 - x), 1) ** 2).mean(), 0.006)

    def test_a_linear_isotherm_is_a_capacity(self):
        common = ["Equation/Initial value=sin(9*x)", "Equation/Diffusion=1e-3", "Time/End=1", "Time/Step=0.05"]
        np.testing.assert_allclose(self.column_run(*common, "Equation/Sorbed=2*u")[1],
                                   self.column_run(*common, "Equation/Capacity=3")[1], atol=1e-7)
        self.fails(1, ["Sorbed", "rises"], "column.prm", *common, "Equation/Sorbed=-0.5*u")
        self.fails(2, ["Sorbed", "change in time"], "column.prm", *common, "Equation/Sorbed=t*u")

    def test_random_isotherms_keep_bounds_and_mass(self):
        for seed in range(8):
            draw = random.Random(seed)
            isotherm = draw.choice(["{:.2f}*u^{:.2f}", "{:.2f}*20*u/(1 + 20*{:.2f}*u)*(1 + (x > 0.5))"]).format(
                10 ** draw.uniform(-1, 1), draw.uniform(0.3, 2))
            with self.subTest(isotherm):
                self.column_run(f"Equation/Sorbed={isotherm}", "Boundary left/Value=t < 0.5", "Time/End=2",
                                f"Equation/Initial value={draw.random():.1f}*(x > 0.3)*(x < 0.6)",
                                f"Equation/Diffusion={draw.choice([0, 1e-3, 0.1])}",
                                f"Equation/Reaction={draw.choice([0, 1])}",
                                f"Time/Step={draw.choice(['auto', 0.4])}", ranks=1 + 2 * (seed == 3))

    def test_evaporation_leaves_its_solute(self):
        pump = ["Boundary left/Value=3", "Source roots/Where=abs(x - 0.5) < 0.1", "Source roots/Fluid rate=-0.75",
                "Source roots/Value=2"]
        for takes, taken in (("true", 2.25), ("false", 0), ("up to value", 1.5)):
            for end in (0, 8):
                summary, values = self.column_run(*pump, f"Source roots/Takes solute={takes}", f"Time/End={end}",
                                                  "Stabilization/Scheme=flux corrected")
                self.assertAlmostEqual(summary["source_flux"]["roots"], taken, delta=2e-3)
                self.assertAlmostEqual(values[-1], (3 - taken) / 0.25, delta=0.01)


if __name__ == "__main__":
    unittest.main()
