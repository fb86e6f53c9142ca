import sys
import unittest

import meshio
import numpy as np

from support import LEVEE, ROOT, ProgramTest
from studies import includes


class Output(ProgramTest):
    def test_files_agree_with_each_other(self):
        done = self.levee("layer", "Mesh/Cells=20", "Output/Points=0.9, 0.9; 0.05, 0.05", ranks=3)
        summary = self.summary()
        self.assertEqual([summary[key] for key in ("status", "ranks", "cells", "unknowns", "steps")],
                         ["ok", 3, 400, 1600, 0])
        self.assertEqual(done.stdout, (self.output / "log.txt").read_text())
        self.assertEqual(set(summary["boundary_flux"]), {"left", "right", "bottom", "top"})
        self.assertLess(abs(sum(summary["boundary_flux"].values())), 1e-12)
        (_, pieces), = self.solutions()
        meshes = [meshio.read(piece) for piece in pieces]
        u = np.concatenate([mesh.point_data["u"] for mesh in meshes])
        self.assertEqual((len(u), u.min(), u.max()), (1600, summary["min"], summary["max"]))
        self.assertAlmostEqual(u.mean(), summary["mass"], 13)
        self.assertLessEqual(max(mesh.point_data["detector"].max() for mesh in meshes), 1)
        np.testing.assert_allclose(self.column("points.csv", "u"), [1, 0], atol=1e-2)
        self.assertEqual(list(self.table("line-1.csv")[0]), ["time", "x", "y", "u"])
        self.assertEqual(len(self.table("iterations.csv")), summary["iterations"])
        self.assertEqual(self.column("iterations.csv", "residual")[-1], summary["residual"])
        self.assertEqual({name for name, seconds in summary["kernel_seconds"].items() if seconds},
                         {"detector", "linear"})

    def test_parameters_repeat_the_run_and_earlier_results_survive(self):
        self.levee(ROOT / "tests/data/sample.json", "Output/Lines=0, 0 : 1, 1 : 5")
        first = self.summary()
        self.write("output/notes.txt", "mine")
        self.levee("output/parameters.prm", "Output/Lines=")
        self.assertEqual(self.summary()["mass"], first["mass"])
        self.assertEqual(self.summary("output/previous-1"), first)
        self.assertFalse((self.output / "line-1.csv").exists())
        self.assertEqual((self.output / "notes.txt").read_text(), "mine")

    def test_output_times(self):
        self.levee("column", "Mesh/Cells=50", "Output/Interval=0.15")
        np.testing.assert_allclose([time for time, _ in self.solutions()], [0, 0.15, 0.3, 0.45, 0.5])
        self.assertEqual(self.column("points.csv", "time"), self.column("statistics.csv", "time"))
        self.levee("column", "Mesh/Cells=50", "Output/Interval=0.15", "Time/Step=0.04")
        np.testing.assert_allclose([time for time, _ in self.solutions()], [0, 0.16, 0.32, 0.48, 0.5])

    def test_steps_land_on_further_times(self):
        for step in ("auto", "0.04"):
            self.levee("column", "Mesh/Cells=50", "Output/Times=0.01, 0.33", f"Time/Step={step}")
            self.assertEqual([time for time, _ in self.solutions()], [0, 0.01, 0.33, 0.5])

    def test_a_logged_pulse_breaks_through_with_all_its_mass(self):
        self.write("case/log.csv", "time;salt\r\n0;0\r\n0,25;2,5\r\n0,45;0\r\n")
        case = self.write("case/pulse.prm", 'subsection Boundary left\nset Value = steps("log.csv", "salt")\nend')
        self.levee(case, "Mesh/Cells=16", "Equation/Velocity=2; 0", "Time/End=2", "Adaptivity/Steps=5",
                   "Adaptivity/Maximum level=1", "Source leak/Point=0.3, 0.4", "Source leak/Rate=t < 0.1", ranks=3)
        totals = self.summary()["boundary_total"]
        self.assertAlmostEqual(totals["left"], -1, 11)
        self.assertAlmostEqual(self.summary()["source_total"]["leak"], -0.1, 12)
        self.assertAlmostEqual(totals["right"], 1.1, 5)
        rows = [row for row in self.table("fluxes.csv") if row["name"] == "right" and row["step"] != "0"]
        self.assertEqual(list(rows[0]), ["step", "time", "name", "flux", "total", "fluid", "mean", "kind"])
        time, flux, total, fluid, mean = (np.array([float(row[key]) for row in rows])
                                          for key in ("time", "flux", "total", "fluid", "mean"))
        np.testing.assert_allclose(np.cumsum(flux * np.diff(time, prepend=0)), total, atol=1e-12)
        np.testing.assert_allclose(fluid, 2)
        self.assertAlmostEqual(np.interp(0.85, time, mean), 2.5, delta=0.05)
        self.call([sys.executable, ROOT / "contrib/plot.py", "output"])
        self.levee("output/parameters.prm", "--output", "again")
        self.assertAlmostEqual(self.summary("again")["boundary_total"]["left"], -1, 11)

    def test_a_run_starts_from_a_result_on_another_mesh(self):
        case = self.write("case.prm", "subsection Time\nset End = 1\nend")
        self.levee(case, "Mesh/Cells=7", "Equation/Source=x + 2*y", "Stabilization/Scheme=none", "--output", "old",
                   ranks=3)
        self.levee(case, "Mesh/Cells=9", "Mesh/Cell type=simplex", "Equation/Exact solution=x + 2*y",
                   'Equation/Initial value=field("old/solution.pvd", "u")', "Stabilization/Scheme=none", ranks=2)
        self.assertLess(self.summary()["l1_error"], 1e-3)
        self.fails(2, ["old/solution.pvd"], case, "Mesh/Upper corner=2",
                   'Equation/Initial value=field("old/solution.pvd", "u")')
        self.fails(2, ['called "c"', "one of detector, u,"], case,
                   'Equation/Initial value=field("old/solution.pvd", "c")')

    def test_a_missed_tolerance_gives_status_3_and_a_bounded_result(self):
        done = self.levee("circular", "Solver/Maximum iterations=3", status=3)
        self.assertIn("Maximum iterations", done.stdout)
        self.assertEqual(self.summary()["status"], "not converged")
        self.assertLess(self.summary()["overshoot"], 1e-12)

    def test_check_lists_the_mesh_and_writes_nothing(self):
        done = self.levee(ROOT / "tests/data/sample.prm", "--check")
        self.assertRegex(done.stdout, r"entrée.*4 faces, measure 1, dirichlet")
        self.assertRegex(done.stdout, r"clay.*16 cells, measure 0.5")
        self.assertFalse(self.output.exists())

    def test_names_stay_text_and_paths_may_be_odd(self):
        name = "a<b>&\\'é,"
        mesh = (ROOT / "tests/data/mixed.msh").read_text(encoding="utf-8").replace("far side", name)
        self.write("mes données/un maillage.msh", mesh)
        file = self.write("mes données/cas.prm", 'subsection Mesh\nset Shape = file\nset File = '
                          '"un maillage.msh"\nend\nsubsection Equation\nset Diffusion = 0.5\nend\n')
        self.levee(file, "--output", "<é & ü>")
        self.assertIn(name, [row["name"] for row in self.table("fluxes.csv", "<é & ü>")])
        self.assertIn(name, self.summary("<é & ü>")["boundary_flux"])
        self.assertEqual(len(self.solutions("<é & ü>")), 1)

    def test_a_velocity_file_that_another_program_wrote(self):
        points = np.array([[-1, -1, 0], [4, -1, 0], [-1, 4, 0]], dtype=float)
        for name, options in (("a.vtu", {}), ("b.vtk", {}), ("c.vtk", {"binary": False})):
            meshio.Mesh(points, [("triangle", [[0, 1, 2]])],
                        {"U": np.array([[2., 0, 0]] * 3)}).write(self.folder / name, **options)
            self.levee(self.write("case.prm", "subsection Boundary\nset Value = 1\nend"),
                       f"Equation/Velocity file={name}", "Equation/Velocity field=U")
            self.assertAlmostEqual(self.summary()["boundary_flux"]["right"], 2, 12)

    def test_help_and_version_speak_once(self):
        self.assertIn("--resume", self.call([LEVEE, "--help"]).stdout)
        self.assertRegex(self.call(["mpirun", "-np", "2", LEVEE, "--version"]).stdout, r"\Alevee \S+\n\Z")

    def test_plots(self):
        for example, settings, options in (("column", ["Output/Interval=0.25"], ["--animate"]),
                                           ("layer3d", [], ["--plane", "x=0.5"]),
                                           ("layer", ["Mesh/Cell type=simplex"], ["--mesh"])):
            self.levee(example, "Mesh/Cells=6", *settings, "--output", example)
            self.call([sys.executable, ROOT / "contrib/plot.py", example, *options])
            self.assertGreater((self.folder / example / "plot.png").stat().st_size, 10000)
        self.assertTrue((self.folder / "column/animation.gif").exists())


class Layers(unittest.TestCase):
    def test_dependencies_point_one_way(self):
        uses = includes.folder_uses()
        self.assertEqual(set(uses), set(includes.ORDER))
        for rank, folder in enumerate(includes.ORDER):
            self.assertLessEqual(uses[folder], set(includes.ORDER[:rank]), folder)
            if folder.startswith("viscosity"):
                self.assertFalse([used for used in uses[folder] if used.startswith(("modal", "correction"))], folder)

    def test_folders_are_small_and_files_say_their_job(self):
        for folder, files in includes.folder_files().items():
            self.assertLessEqual(len({file.stem for file in files}), 22, folder)
            for file in files:
                self.assertTrue(file.read_text(encoding="utf-8").startswith("// "), file)


if __name__ == "__main__":
    unittest.main()
