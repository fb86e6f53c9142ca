import shutil
import unittest

import meshio
import numpy as np

from support import ProgramTest

PAIR = ("layer", "Mesh/Cells=6", "Time/End=0.1", "Species A/Initial value=1", "Species B/Initial value=x")
CHAIN = ("solvents", "Mesh/Cells=18, 6", "Output/Lines=0, 50 : 300, 50 : 9",
         "Boundary left/Value=100*(y < 50)*(t < 1000); 0; 0; 0")


class Species(ProgramTest):
    def test_five_fractions_add_up_to_one_after_a_turn_with_adaptivity(self):
        shapes = ["hypot(x - 0.5, y - 0.75) < 0.15 && abs(x - 0.5) > 0.025",
                  "max(0, 1 - hypot(x - 0.5, y - 0.25)/0.15)",
                  "0.7*(hypot(x - 0.25, y - 0.5) < 0.12)", "0.3*(max(abs(x - 0.25), abs(y - 0.5)) < 0.08)"]
        shapes.append("1 - " + " - ".join(f"({shape})" for shape in shapes))
        self.levee("rotation-adaptive", "Adaptivity/Maximum level=2", "Boundary/Value=0; 0; 0; 0; 1",
                   *(f"Species f{i}/Initial value={shape}" for i, shape in enumerate(shapes)), ranks=3)
        self.assertGreater(len(set(self.column("statistics.csv", "cells"))), 3)
        for piece in self.solutions()[-1][1]:
            fields = meshio.read(piece).point_data
            np.testing.assert_allclose(sum(fields[f"f{i}"] for i in range(5)), 1, rtol=0, atol=1e-12)
        for figures in self.summary()["species"].values():
            self.assertLess(figures["overshoot"], 1e-12)
            self.assertLess(figures["mass_balance"], 1e-10)

    def test_each_species_has_its_output(self):
        self.levee(*CHAIN)
        summary, names = self.summary(), ["PCE", "TCE", "DCE", "VC"]
        self.assertEqual(list(summary["species"]), names)
        self.assertEqual(summary["mass"], summary["species"]["PCE"]["mass"])
        for name in ("points.csv", "line-1.csv"):
            self.assertEqual(list(self.table(name)[0]), ["time", "x", "y", *names])
        self.assertLessEqual({*names, "detector"}, set(meshio.read(self.solutions()[-1][1][0]).point_data))
        totals = {(row["species"], row["name"]): float(row["total"]) for row in self.table("fluxes.csv")}
        self.assertAlmostEqual(totals["PCE", "left"] / (100 * 50 * 0.05 * 1000), -1, delta=0.02)
        for name, figures in summary["species"].items():
            left = sum(total for (own, _), total in totals.items() if own == name)
            self.assertAlmostEqual((figures["reaction_gain"] - left) / figures["mass"], 1, delta=1e-9)
            self.assertEqual(self.column("statistics.csv", f"mass_{name}")[-1], figures["mass"])

    def test_a_resumed_run_changes_no_bit(self):
        run = (*CHAIN, "Checkpoint/Steps=9", "Adaptivity/Steps=5", "Adaptivity/Maximum level=1")
        self.levee(*run, "--output", "whole", ranks=2)
        shutil.copytree(self.folder / "whole", self.output)
        shutil.rmtree(max(self.output.glob("checkpoint/step-*")))
        self.assertIn("Resuming", self.levee(*run, "--resume", ranks=2).stdout)
        for name in ("statistics.csv", "points.csv", "fluxes.csv"):
            self.assertEqual(self.table(name), self.table(name, "whole"))
        self.fails(2, ["PCE, TCE, DCE, VC"], *run, "Species ethene/Capacity=1", "Boundary left/Value=0", "--resume")

    def test_bad_input_gets_one_message(self):
        for causes, equation, rate, *more in (
                (['"D"', "A, B"], "A -> D", "A"), (["one arrow"], "A + B", "A"), (["A B"], "A B -> B", "A"),
                (["changes no species"], "A -> A", "A"), (['"D"'], "A -> B", "D"),
                (["consumes B where there is none"], "A + B ->", "A"), (["consumes A"], "A -> B", "1"),
                (["consumes B"], "A -> B", "A - 2*(A > 0)"),
                (["zero or more"], "A -> B", "A", "Species B/Initial value=x - 0.5"),
                (["3 formulas for 2 species"], "A -> B", "A", "Boundary top/Value=1; 2; 3"),
                (["taken"], "A -> B", "A", "Species x/Capacity=1")):
            with self.subTest(causes):
                self.fails(2, causes, *PAIR, f"Reaction r/Equation={equation}", f"Reaction r/Rate={rate}", *more,
                           "--check")
        self.fails(1, ["run away"], *PAIR, "Reaction r/Equation=-> A", "Reaction r/Rate=1e3*A^2", ranks=3)


if __name__ == "__main__":
    unittest.main()
