import random
import shutil
import signal
import subprocess
import time
import unittest

import numpy as np

from support import ROOT, ProgramTest, command

RUN = ("rotation", "Mesh/Cells=48", "Checkpoint/Steps=7", "Output/Interval=0.1", "Output/Points=0.5, 0.7",
       "Time/Tolerance=3e-4")
TABLES = ("statistics.csv", "iterations.csv", "points.csv", "line-1.csv", "fluxes.csv")


class Checkpoints(ProgramTest):
    def start_until_step(self, step, *arguments, ranks=1):
        process = subprocess.Popen(command(*arguments, "--resume", ranks=ranks), cwd=self.folder,
                                   stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        self.addCleanup(process.stderr.close)
        self.addCleanup(process.kill)
        statistics = self.output / "statistics.csv"
        while process.poll() is None and not (statistics.exists() and statistics.read_text().count("\n") > step):
            time.sleep(0.0005)
        return process

    def assert_same_files(self):
        for name in TABLES:
            self.assertEqual((self.output / name).read_text(), (self.folder / "whole" / name).read_text(), name)
        for (_, pieces), (_, whole) in zip(self.solutions(), self.solutions("whole"), strict=True):
            self.assertEqual([p.read_bytes() for p in pieces], [p.read_bytes() for p in whole])

    def test_ten_kills_change_no_bit(self):
        self.levee(*RUN, "--output", "whole")
        for step in sorted(random.Random(1).sample(range(1, 300), 10)):
            process = self.start_until_step(step, *RUN)
            process.kill()
            self.assertEqual(process.wait(), -signal.SIGKILL)
        for _ in range(2):  # the second has nothing left to do
            self.levee(*RUN, "--resume")
            self.assert_same_files()
            for key in ("mass_balance", "boundary_flux", "boundary_total", "rejected_steps", "l1_error"):
                self.assertEqual(self.summary()[key], self.summary("whole")[key])

    def test_resuming_from_the_one_before_changes_no_bit(self):
        """Covers what else has state: the mesh, the linear solvers, the step, the detector."""
        for ranks, *run in ((3, "rotation-adaptive", "Adaptivity/Maximum level=2", "Time/End=0.2"),
                            (1, "rotation", "Mesh/Cells=16", "Equation/Diffusion=1", "Time/End=0.2"),
                            (3, "rotation-adaptive", "Adaptivity/Maximum level=2", "Time/End=0.2",
                             "Stabilization/Maximum principle=strict"),
                            (2, "solvents", "Mesh/Cells=18, 6", "Output/Lines=0, 0 : 1, 1 : 9"),
                            (2, "rotation", "Mesh/Cells=12", "Mesh/Cell type=simplex",
                             "Solver/Detector relaxation=0.3"),
                            (1, "layer", "Mesh/Cells=12", "Time/End=50", "Source spill/Point=0.3, 0.3",
                             "Source spill/Rate=t < 0.2", "Equation/Capacity=2 - exp(-t)"),
                            (1, "swirl", "Mesh/Cells=12", "Output/Lines=0, 0 : 1, 1 : 9", "Adaptivity/Steps=13",
                             "Adaptivity/Maximum level=1")):
            with self.subTest(run):
                run += ["Checkpoint/Steps=13", "Output/Points=0.5, 0.7"]
                self.levee(*run, "--output", "whole", ranks=ranks)
                shutil.rmtree(self.output, ignore_errors=True)
                shutil.copytree(self.folder / "whole", self.output)
                part = max(self.output.glob("checkpoint/step-*")) / "part-0.bin"
                part.write_bytes(part.read_bytes()[:-8] + bytes(8 * [7]))
                self.assertIn("damaged", self.levee(*run, "--resume", ranks=ranks).stdout)
                self.assert_same_files()

    def test_notice_of_a_batch_system_and_other_numbers_of_ranks(self):
        run = [*RUN, "Checkpoint/Steps=0"]
        self.levee(*run, "--output", "whole")
        for step, notice, ranks in ((30, signal.SIGTERM, 1), (120, signal.SIGUSR1, 3)):
            process = self.start_until_step(step, *run, ranks=ranks)
            process.send_signal(notice)
            self.assertEqual(process.wait(60), 1)
            self.assertIn("--resume", process.stderr.read())
        self.fails(2, ["--resume"], *run)
        self.levee(*run, "--resume", ranks=2)
        np.testing.assert_allclose(self.column("statistics.csv", "time"),
                                   self.column("statistics.csv", "time", "whole"), rtol=1e-4)
        self.assertAlmostEqual(self.summary()["l1_error"] / self.summary("whole")["l1_error"], 1, delta=0.01)
        self.assertLess(self.summary()["mass_balance"], 1e-11)

    def test_a_converged_solver_gives_the_same_field_on_other_ranks_and_a_later_end(self):
        run = ("swirl", "Mesh/Cells=16", "Time/Step=0.025", "Solver/Method=hybrid", "Solver/Tolerance=1e-11",
               "Output/Lines=0, 0 : 1, 1 : 50", "Output/Interval=0.1")
        self.levee(*run, "Time/End=0.2", "--output", "whole")
        self.assertIn("afresh", self.levee(*run, "Time/End=0.1", "--resume", ranks=3).stdout)
        self.levee(*run, "Time/End=0.2", "--resume", ranks=2)
        np.testing.assert_allclose(self.column("line-1.csv", "u"), self.column("line-1.csv", "u", "whole"), atol=1e-7)
        self.assertAlmostEqual(self.summary()["mass"], self.summary("whole")["mass"], 13)

    def test_what_does_not_fit_is_refused(self):
        run = (self.write("case.prm", "subsection Time\nset End = 1\nend"), "Checkpoint/Steps=5", "--resume",
               "Equation/Initial value=x")
        self.levee(*run)
        self.fails(2, ["another mesh"], *run, "Mesh/Distortion=0.01")
        self.fails(2, ["another mesh"], *run, "Mesh/Periodic=x")
        self.fails(2, ["dimension"], *run, "Dimension=1")
        self.fails(2, ["Capacity"], *run, "Equation/Capacity=2")
        self.fails(2, ["later End"], *run, "Time/End=0.5")
        for state in self.output.glob("checkpoint/*/state.json"):
            state.write_text(state.read_text().replace('"step": ', '"step": 1'))
        self.fails(2, ["damaged"], *run, ranks=3)

    def test_format_1_opens(self):
        """Stored at t = 0.25, on two ranks and an adapted mesh. Never regenerate these files."""
        shutil.copytree(ROOT / "tests/data/format-1/checkpoint", self.output / "checkpoint")
        done = self.levee(ROOT / "tests/data/format-1/case.prm", "Time/End=0.5", "--resume")
        self.assertIn("t = 0.25", done.stdout)
        # A band of value 1 and width 1/2 enters at speed 1, and has not left yet.
        self.assertAlmostEqual(self.summary()["mass"], 0.25, 4)
        self.assertLess(self.summary()["mass_balance"], 1e-12)
        self.assertEqual(self.summary()["bounds"], [0, 1])

    def test_format_1_opens_on_refined_simplices(self):
        """Stored by release 0.1.0 at t = 0.25, on two ranks."""
        shutil.copytree(ROOT / "tests/data/format-1/simplices", self.output / "checkpoint")
        self.levee(ROOT / "tests/data/format-1/simplices.prm", "Time/End=0.5", "--resume", ranks=3)
        self.assertLess(self.summary()["l1_error"], 0.0038)  # that of the stored values
        self.assertLess(self.summary()["mass_balance"], 1e-12)

    def test_formats_2_and_3_open(self):
        """Never regenerate these files either."""
        for name in ("format-2", "format-3"):
            shutil.copytree(ROOT / "tests/data" / name / "checkpoint", self.folder / name / "checkpoint")
            done = self.levee(ROOT / "tests/data" / name / "case.prm", "Time/End=0.5", "--resume", "--output", name)
            self.assertIn("t = 0.25", done.stdout)
            self.assertLess(self.summary(name)["mass_balance"], 1e-12)
        self.assertAlmostEqual(self.summary("format-2")["boundary_total"]["left"], -0.25, 10)
        species = self.summary("format-3")["species"]
        np.testing.assert_allclose([species[name]["mass"] for name in "AB"], [np.exp(-0.5), 1 - np.exp(-0.5)], 1e-4)

    def test_runs_of_0_2_0_in_flows_go_on(self):
        """Stored at t = 0.25 on two ranks. Each streamline has its own value, so a misplaced cell would show."""
        for name in ("openfoam", "modflow"):
            data = ROOT / "tests/data/flows-0.2.0" / name
            shutil.copytree(data / "output", self.folder / name)
            for start, end, ranks in ((0.25, 0.5, 3), (0.5, 0.75, 1)):
                done = self.levee(data / "case.prm", f"Time/End={end}", "--resume", "--output", name, ranks=ranks)
                self.assertIn(f"t = {start}.", done.stdout)
                self.assertLess(self.assert_physical(name)["l1_error"], 1e-6)

    def test_polyhedra_go_on_whole_from_formats_2_and_4(self):
        """Stored at t = 0.25 on two ranks: split by release 0.2.0, and whole at degree 2. Never regenerate them."""
        data = ROOT / "tests/data/polyhedra"
        for name, degree in (("format-2", 1), ("format-2", 3), ("format-4", 2), ("format-4", 1)):
            with self.subTest(name=name, degree=degree):
                shutil.rmtree(self.output, ignore_errors=True)
                shutil.copytree(data / name, self.output / "checkpoint")
                done = self.levee(data / "case.prm", f"Degree={degree}", "Time/End=0.3", "--resume", ranks=3)
                self.assertIn("t = 0.25", done.stdout)
                summary = self.assert_physical()
                self.assertEqual((summary["cells"], summary["remeshing_mass"]), (30, 0))
                # The value 1 enters the unit cube at speed 1.
                self.assertAlmostEqual(summary["boundary_total"]["inlet"], -0.3, 12)
                self.assertAlmostEqual(summary["mass"] + summary["boundary_total"]["outlet"], 0.3, 12)
                self.assertLess(summary["l1_error"], 0.15)
        self.fails(2, ["cannot go on"], data / "case.prm", "Stabilization/Maximum principle=strict", "Time/End=1",
                   "--resume")


if __name__ == "__main__":
    unittest.main()
