"""Backward runs and ages, through the Python package."""

import math
import random
import sys
import unittest

import numpy as np

from support import ROOT, ProgramTest, modflow_environment
from studies import modflow
from studies.modflow import array, block, stresses

sys.path.append(str(ROOT / "contrib/python"))
import levee  # noqa: E402

BACKWARD = {"Equation/Direction": "backward", "Output/Format": "none"}
WELL_FIELD = {"Mesh/Shape": "flow", "Equation/Velocity file": ROOT / "prm/flows/well-field/flow.dis.grb",
              "Equation/Capacity": 0.25, "Equation/Dispersivity": [10, 1]}


def run(*parts, **options):
    result = levee.run({key: value for part in parts for key, value in part.items()}, progress=False, **options)
    assert result.summary["mass_balance"] < 1e-9, result.summary["mass_balance"]
    return result


def random_problem(seed):
    """Water is injected at one well and pumped at another, in a flow that changes."""
    draw = random.Random(seed)
    dimension = draw.choice([2, 2, 3])
    return {
        "Dimension": dimension, "Degree": draw.choice([1, 2]) if dimension == 3 else draw.choice([2, 3]),
        "Mesh/Cells": 16 if dimension == 2 else [8, 8, 3], "Mesh/Distortion": draw.choice([0, 0.2]),
        "Mesh/Cell type": draw.choice(["cube", "simplex"]) if dimension == 2 else "cube",
        "Equation/Velocity": [f"0.5 + {draw.random():.2f}*y*t", f"{draw.uniform(-0.3, 0.3):.2f}", 0][:dimension],
        "Equation/Capacity": f"1 + {draw.random():.2f}*x", "Equation/Reaction": f"{draw.random():.2f}*(t < 0.5)",
        "Equation/Diffusion": 0.01, "Equation/Dispersivity": [0.05, 0.02],
        "Boundary/Type": draw.choice(["dirichlet", "open", "neumann"]), "Boundary left/Type": "robin",
        "Boundary left/Coefficient": "0.1*t",
        "Source in/Point": [0.3, 0.52, 0.5][:dimension], "Source in/Fluid rate": "0.05*(t < 1.5)",
        "Source out/Where": "hypot(x - 0.7, y - 0.5) < 0.15", "Source out/Fluid rate": "-0.05*t", "Time/End": 2}


class Reciprocity(ProgramTest):
    def assert_reciprocal(self, problem, source, receptor, tolerance, ranks=1):
        forward = run(problem, {f"Source {source}/Value": 1, "Output/Format": "none"}).summary
        backward = run(problem, BACKWARD, {f"Source {receptor}/Value": 1}, ranks=ranks).summary
        received = forward["source_total"][receptor]
        self.assertGreater(received, -1e-3 * forward["source_total"][source])
        self.assertAlmostEqual(backward["source_total"][source] / received, 1, delta=tolerance)

    def test_random_problems(self):
        for seed in range(4):
            with self.subTest(seed):
                self.assert_reciprocal(random_problem(seed), "in", "out", 0.01, ranks=1 + 2 * (seed == 0))
                plain = {"Stabilization/Scheme": "none", "Time/Step": 0.25, "Time/Tolerance": 1e-9}
                self.assert_reciprocal(random_problem(seed) | plain, "in", "out", 1e-8)

    def test_storage_and_a_water_table(self):
        modflow_environment()
        for name, convertible, tolerance in (("confined", 0, 1e-8), ("falling", 1, 0.01)):
            grid = block("GRIDDATA", array("DELR", 10.0), array("DELC", 10.0), array("TOP", 10.0), array("BOTM", 0.0))
            modflow.run_flow(self.folder / name, {
                "dis": ("DIS", block("DIMENSIONS", "NLAY 1", "NROW 7", "NCOL 12") + grid),
                "ic": ("IC", block("GRIDDATA", array("STRT", 9.0))),
                "npf": ("NPF", block("GRIDDATA", array("ICELLTYPE", convertible), array("K", 2.0))),
                "sto": ("STO", block("GRIDDATA", array("ICONVERT", convertible), array("SS", 0.01 * (1 - convertible)),
                                     array("SY", 0.1)) + block("PERIOD 1", "TRANSIENT")),
                "head": ("CHD", stresses([[(1, row, 1, 9) for row in range(1, 8)]])),
                "in": ("WEL", stresses([[(1, 4, 5, rate)] for rate in (10, 5)])),
                "out": ("WEL", stresses([[(1, 4, 9, rate)] for rate in (-30, -45)]))},
                [(100, 4), (200, 4)], ["SAVE_FLOWS"])
            site = WELL_FIELD | {"Equation/Velocity file": self.folder / name / "flow.dis.grb", "Time/End": 300}
            with self.subTest(name):
                self.assert_reciprocal(site, "IN", "OUT", 0.01)
                plain = {"Stabilization/Scheme": "none", "Degree": 2, "Time/Step": 25, "Time/Tolerance": 1e-9}
                self.assert_reciprocal(site | plain, "IN", "OUT", tolerance)

    def test_a_chain_of_reactions_runs_from_the_product_to_the_parent(self):
        chain = {"Dimension": 1, "Equation/Velocity": 1, "Equation/Diffusion": 0.01, "Boundary/Type": "open",
                 "Species A/Capacity": 2, "Species B/Capacity": 1, "Reaction r/Equation": "A -> 0.5 B",
                 "Reaction r/Rate": "(1 + x)*A - B/4"}
        for end, key in ((0, "boundary_flux"), (3, "boundary_total")):
            common = chain | {"Time/End": end, "Stabilization/Scheme": "flux corrected"}
            forward = run(common, {"Boundary left/Type": "open", "Boundary left/Value": [1, 0]}).summary["species"]
            backward = run(common, BACKWARD, {"Boundary right/Type": "open", "Boundary right/Value": [0, 1]})
            self.assertAlmostEqual(backward.summary["species"]["A"][key]["left"] / forward["B"][key]["right"], 1,
                                   delta=0.005)

    def test_what_is_not_linear_is_refused(self):
        for keys in ({"Reaction r/Equation": "u ->", "Reaction r/Rate": "u*u"}, {"Equation/Sorbed": "sqrt(u)"},
                     {"Reaction r/Equation": "-> u", "Reaction r/Rate": "u + 1"},
                     {"Boundary/Type": "neumann", "Boundary/Value": "-u^4"}):
            with self.assertRaisesRegex(levee.Error, "needs a linear problem"):
                run(BACKWARD, keys, {"Time/End": 1})


class Probabilities(ProgramTest):
    def test_they_add_up_to_one_and_give_each_well_its_water(self):
        site = WELL_FIELD | BACKWARD | {"Equation/Velocity time": "latest"}
        results = {name: run(site, {f"Source {name}/Value": 1}) for name in ("SUPPLY", "BARRIER", "RIVERS")}
        total = sum(result.cell_means() for result in results.values())
        self.assertLess(np.abs(total - 1).mean(), 1e-3)
        self.assertLess(np.abs(total - 1).max(), 0.05)
        for name, rate in (("SUPPLY", 500), ("BARRIER", 350)):
            self.assertLess(results[name].summary["overshoot"], 1e-12)
            fluxes = results[name].summary["source_flux"]
            self.assertAlmostEqual(fluxes["RIVERS"] + fluxes["LANDFILL"], rate, delta=1e-4)

    def test_recharge_times_the_probability_is_the_rate(self):
        result = run(BACKWARD, {"Source rain/Where": 1, "Source rain/Fluid rate": 1, "Boundary/Type": "wall",
                                "Source a/Point": (0.3, 0.3), "Source a/Fluid rate": -0.3, "Source a/Value": 1,
                                "Source b/Point": (0.7, 0.6), "Source b/Fluid rate": -0.7, "Equation/Diffusion": 1e-3})
        self.assertAlmostEqual(result.cell_means().mean(), 0.3, delta=1e-6)

    def test_the_width_that_a_well_captures(self):
        """Bear's closed form: at the distance d upstream, its edge has y = Q / (2 pi q) (pi - atan(y / d))."""
        result = run(BACKWARD, {
            "Mesh/Lower corner": -2, "Mesh/Upper corner": 2, "Mesh/Cells": 65, "Boundary/Type": "open",
            "Equation/Velocity": ["1 - x/(2*pi*max(x^2 + y^2, 1e-3))", "-y/(2*pi*max(x^2 + y^2, 1e-3))"],
            "Source well/Point": (0, 0), "Source well/Fluid rate": -1, "Source well/Value": 1})
        distance, edge = 2 - 10.5 * 4 / 65, 0.5
        for _ in range(30):
            edge = (math.pi - math.atan(edge / distance)) / (2 * math.pi)
        self.assertAlmostEqual(result.cell_means()[:, 10].sum() * 4 / 65, 2 * edge, delta=0.01)


class Ages(ProgramTest):
    def test_in_a_pipe_both_ways(self):
        pipe = {"Dimension": 1, "Equation/Velocity": 2, "Equation/Capacity": "1 + 2*x", "Boundary/Type": "open",
                "Equation/Quantity": "age", "Monitor first/Where": "x < 0.5", "Mesh/Cells": 64}
        x = (np.arange(64) + 0.5) / 64
        for settings, outlet, expected in (({}, "right", (x + x**2) / 2), ({"Time/End": 3}, "right", (x + x**2) / 2),
                                           (BACKWARD, "left", 1 - (x + x**2) / 2)):
            result = run(pipe, settings)
            np.testing.assert_allclose(result.cell_means(), expected, atol=3e-3)
            self.assertAlmostEqual(result.summary["age"]["outlets"][outlet], 1, delta=1e-3)
            self.assertAlmostEqual(result.summary["air_change_efficiency"], 1, delta=3e-3)
            self.assertAlmostEqual(result.summary["age"]["monitors"]["first"],
                                   np.average(expected[:32], weights=1 + 2 * x[:32]), delta=2e-3)
            self.assertNotIn("Notice", result.log)

    def test_a_stirred_room_has_half_the_efficiency(self):
        result = run({"Equation/Velocity": [1, 0], "Equation/Diffusion": 1e3, "Boundary/Type": "open",
                      "Equation/Quantity": "age", "Mesh/Cells": 8})
        self.assertAlmostEqual(result.summary["air_change_efficiency"], 0.5, delta=1e-3)

    def test_a_package_brings_water_of_no_age(self):
        age = run(WELL_FIELD, {"Equation/Quantity": "age"}).summary
        self.assertAlmostEqual(sum(age["source_flux"].values()) * age["age"]["mean"] / age["mass"], 1, delta=1e-6)


if __name__ == "__main__":
    unittest.main()
