"""Symmetries, laws of walls, monitors and residence times, against closed forms."""

import unittest

import numpy as np
from numpy import pi

from support import ROOT, ProgramTest

SCHEMES = ("flux corrected", "sharp")
PIPE = ["Mesh/Symmetry=axial", "Equation/Velocity=2*(1 - y*y); 0", "Boundary left/Type=open",
        "Boundary right/Type=open"]
ROD = ["Dimension=1", "Mesh/Cells=20", "Equation/Diffusion=1", "Solver/Tolerance=1e-9"]


def root(function, low, high):
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if function(low) * function(middle) > 0 else (low, middle)
    return low


class Engineering(ProgramTest):
    def solve(self, *settings, **options):
        self.done = self.levee(self.write("empty.prm", "set Degree = auto\n"), *settings, **options)
        return self.summary()

    def refused(self, causes, *settings):
        self.fails(2, causes, self.write("empty.prm", "set Degree = auto\n"), *settings, "--check")

    def test_graetzs_pipe(self):
        for scheme in SCHEMES:
            # Without diffusion along the pipe, the bulk value falls as exp(-Nu D x), with Nu = 3.65679.
            summary = self.solve(*PIPE, f"Stabilization/Scheme={scheme}", "Mesh/Cells=60, 24", "Boundary left/Value=1",
                                 "Equation/Diffusion=0; 0; 0; 0.5", "Boundary top/Value=0", ranks=3)
            self.assertAlmostEqual(summary["boundary_flux"]["left"], -pi)
            self.assertAlmostEqual(summary["boundary_flux"]["right"] / pi / (0.81905 * np.exp(-3.65679 * 0.5)), 1,
                                   delta=0.005)

    def test_a_heated_sphere_and_rod(self):
        n = np.arange(1, 50)
        for scheme in (["Stabilization/Scheme=flux corrected"], ["Stabilization/Maximum principle=strict"]):
            summary = self.solve("Dimension=1", "Mesh/Cells=100", "Mesh/Symmetry=spherical", "Equation/Diffusion=1",
                                 "Boundary/Value=1", "Time/End=0.05", "Time/Tolerance=1e-4", *scheme)
            taken = 1 - 6 / pi**2 * np.sum(np.exp(-0.05 * (n * pi)**2) / n**2)
            self.assertAlmostEqual(summary["mass"] / (4 * pi / 3) / taken, 1, delta=0.005)
            self.assert_physical()
        for scheme in SCHEMES:
            summary = self.solve(*ROD, f"Stabilization/Scheme={scheme}", "Mesh/Symmetry=axial",
                                 "Source wire/Where=x < 0.5", "Source wire/Rate=pi", "Monitor wire/Where=x < 0.5",
                                 "Output/Points=0")
            self.assertAlmostEqual(summary["boundary_flux"]["right"], pi)
            self.assertAlmostEqual(summary["monitors"]["wire"]["volume"], pi / 4)
            self.assertAlmostEqual(self.column("points.csv", "u")[0] / (0.25 + 0.5 * np.log(2)), 1, delta=0.005)
        self.refused(["negative"], "Mesh/Symmetry=axial", "Mesh/Lower corner=-1", "Equation/Diffusion=1")
        self.refused(["Dimension = 1"], "Mesh/Symmetry=spherical")

    def test_the_residence_times_of_a_laminar_pipe(self):
        self.solve(*PIPE, "Mesh/Cells=40, 20", "Boundary left/Value=1", "Boundary top/Type=wall", "Time/End=3")
        rows = [row for row in self.table("fluxes.csv") if row["name"] == "right" and float(row["time"]) > 0.7]
        times, totals = (np.array([float(row[key]) for row in rows]) for key in ("time", "total"))
        # The integral of 1 - 1/(2 t)^2 from t = 1/2.
        np.testing.assert_allclose(totals / pi, times - 1 + 0.25 / times, atol=1e-3)

    def test_the_moments_of_a_pulse_and_of_a_step(self):
        variance = 2 / 20 - 2 / 20**2 * (1 - np.exp(-20))  # a closed vessel of the Peclet number 20
        for value, start, kind, more in (("5*(t < 0.2)", 0, "pulse", []), ("3 + (t > 7.5)", 7, "step", []),
                                         ("3 + exp(-(t - 8)^2/0.02)", 7, "pulse", ["Time/Step=0.02"])):
            found = self.solve("Dimension=1", "Mesh/Cells=40", "Equation/Velocity=1", "Equation/Diffusion=0.05",
                               "Boundary/Type=open", f"Boundary left/Value={value}", "Boundary left/Type=open",
                               f"Equation/Initial value={3 if start else 0}", f"Time/Start={start}",
                               f"Time/End={start + 6}", *more)["residence_time"]
            self.assertEqual((list(found), found["right"]["input"]), (["right"], kind))
            np.testing.assert_allclose([found["right"][key] for key in ("mean", "variance", "recovery")],
                                       [1, variance, 1], rtol=0.01)
        self.assertNotIn("residence_time",
                         self.solve("Equation/Velocity=1; 0", "Boundary/Value=1 + sin(9*t)", "Time/End=2"))

    def test_monitors_give_the_mixing_time(self):
        settings = ["Mesh/Cells=40, 3", "Boundary/Type=wall", "Equation/Diffusion=0.1", "Monitor all/Where=",
                    "Monitor corner/Where=x < 0.33 && y < 0.5", "Equation/Initial value=1 + cos(pi*x)"]
        monitors = self.solve(*settings, "Time/End=4", ranks=3)["monitors"]
        self.assertAlmostEqual(monitors["all"]["mixing_time"] / (np.log(20 / 2**0.5) / (0.1 * pi**2)), 1, delta=0.005)
        first = next(row for row in self.table("monitors.csv") if row["name"] == "corner")
        self.assertEqual(",".join(first), "step,time,name,volume,mass,mean,min,max,variation")
        np.testing.assert_allclose([float(first[key]) for key in ("volume", "mean")],
                                   [0.165, 1 + np.sin(0.33 * pi) / (0.33 * pi)], rtol=1e-3)
        self.call(["/usr/bin/python3", ROOT / "contrib/plot.py", self.output])

        self.assertIsNone(self.solve(*settings, "Time/End=2")["monitors"]["all"]["mixing_time"])
        resumed = self.solve(*settings, "Time/End=4", "--resume")["monitors"]
        self.assertAlmostEqual(resumed["all"]["mixing_time"], monitors["all"]["mixing_time"], delta=0.005)
        self.refused(["nothing of the domain"], "Equation/Diffusion=1", "Monitor far/Where=x > 2")

    def test_a_breakthrough_curve_is_that_of_what_leaves(self):
        for scheme in ("Stabilization/Scheme=auto", "Stabilization/Maximum principle=strict"):
            self.solve("Mesh/Cells=16", "Equation/Velocity=y - 0.45; 0", "Equation/Initial value=1",
                       "Boundary/Type=open", "Time/End=0.2", scheme)
            means = [float(row["mean"]) for row in self.table("fluxes.csv") if row["name"] in ("left", "right")]
            np.testing.assert_allclose(means, 1, atol=0.02)
            self.assertLess(max(means), 1 + 1e-12)

    def test_radiation(self):
        wall = root(lambda u: 1000 - u - 5e-8 * (u**4 - 300**4), 300, 1000)
        for law in (["Type=neumann", "Value=5e-8*(300^4 - u^4)"],
                    ["Type=robin", "Value=300", "Coefficient=5e-8*(u*u + 300^2)*(u + 300)"]):
            summary = self.solve(*ROD, "Boundary left/Value=1000", *(f"Boundary right/{key}" for key in law), ranks=3)
            self.assertAlmostEqual(summary["min"], wall, delta=1e-4)
            self.assertGreaterEqual(self.assert_physical()["bounds"][0], 300)
        # Nothing else fixes u, and it starts from zero.
        summary = self.solve(*ROD, "Boundary left/Type=wall", "Equation/Source=500", "Boundary right/Type=neumann",
                             "Boundary right/Value=5e-8*(300^4 - u^4)")
        self.assertAlmostEqual(summary["min"], (300**4 + 1e10)**0.25, delta=1e-4)
        self.refused(["depend on u", "Scheme"], "Boundary/Value=u", "Stabilization/Scheme=sharp")

    def test_a_body_that_cools_by_radiation(self):
        summary = self.solve("Dimension=1", "Mesh/Cells=4", "Equation/Diffusion=1e5", "Equation/Initial value=1",
                             "Boundary/Type=neumann", "Boundary/Value=-u^4/2", "Time/End=10", "Time/Tolerance=1e-3")
        self.assertAlmostEqual(summary["mass"] / 31**(-1 / 3), 1, delta=1e-3)
        self.assertGreaterEqual(self.assert_physical()["bounds"][0], 0)

    def test_a_reaction_on_a_wall(self):
        rate = "3*A/(0.2 + A)"
        species = self.solve(*ROD, "Species A/Mobile=true", "Species B/Mobile=true", "Boundary left/Value=1; 0",
                             "Boundary right/Type=neumann", f"Boundary right/Value=-{rate}; {rate}")["species"]
        wall = root(lambda a: 1 - a - 3 * a / (0.2 + a), 0, 1)
        self.assertAlmostEqual(species["A"]["min"], wall, delta=1e-7)
        self.assertAlmostEqual(species["B"]["boundary_flux"]["left"], 1 - wall, delta=1e-7)
        # It takes at a fixed rate for as long as there is any.
        summary = self.solve("Mesh/Cells=8", "Equation/Diffusion=1", "Equation/Initial value=1",
                             "Boundary/Type=neumann", "Boundary/Value=-u/(u + 1e-6)", "Time/End=1")
        self.assertGreaterEqual(summary["min"], 0)
        self.assertLess(summary["mass"], 1e-4)


if __name__ == "__main__":
    unittest.main()
