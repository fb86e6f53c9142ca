"""Ordinary files are read rightly, and results are never lost."""

import os
import resource
import shutil
import signal
import subprocess
import time
import unittest

import pandas

from support import ROOT, ProgramTest, command

TANK = ("Dimension=1", "Mesh/Cells=1", "Boundary/Type=wall", "Time/End=200")
PIPE = ("Dimension=1", "Equation/Velocity=1", "Boundary/Type=outflow", "Time/End=0.25")


class Files(ProgramTest):
    def setUp(self):
        super().setUp()
        self.case = self.write("case.prm", "set Degree = auto\n")

    def test_what_pandas_saves(self):
        """Each table is a triangle with the area 1000."""
        frame = pandas.DataFrame({"pipe": ['2" steel', "a, b", "two\nlines", "pvc"], "t": [0, 50, 100, 200],
                                  "c": [0, None, 10, 0]})
        dated = frame.set_index(pandas.Timestamp("2024-02-01") + pandas.to_timedelta(frame.pop("t"), "h"))
        frame["t"] = [0, 50, 100, 200]
        dates = ', since = "2024-02-01", unit = "hours"'
        ways = [(frame, {}, ""), (frame, {"sep": ";", "decimal": ",", "encoding": "utf-16"}, ""),
                (frame, {"sep": "\t", "index": False}, ""), (frame, {"sep": " ", "index": False}, ""),
                (frame, {"quoting": 1}, ""), (dated, {}, dates), (dated.rename_axis(None), {"sep": ";"}, dates),
                (dated.tz_localize("UTC").tz_convert("Europe/Berlin"), {}, dates.replace('01"', '01 00:00Z"'))]
        settings = []
        for i, (table, options, more) in enumerate(ways):
            table.to_csv(self.folder / f"{i}.csv", **options)
            settings += [f"Source {i}/Point=0.5", f'Source {i}/Rate=table("{i}.csv", "c"{more})']
        log = self.levee(self.case, *TANK, *settings).stdout
        for name, total in self.summary()["source_total"].items():
            self.assertAlmostEqual(total, -1000, 6, name)
        self.assertIn('0.csv: 3 rows and 1 without a value; t is "t", from 0 to 200; the value is "c", from 0 to 10',
                      log)
        self.fails(2, ["dates", "since"], self.case, *TANK, "Equation/Source=table('5.csv', 'c')")
        self.fails(2, ["unit"], self.case, *TANK, "Equation/Source=table('5.csv', since = '2024-02-01')")

    def test_a_decimal_comma_gets_a_notice(self):
        for setting, is_doubtful in (("Equation/Source=max(x, 0,5)", True), ("Output/Times=0,5", True),
                                     ("Output/Points=0,1", True), ("Output/Times=0, 5", False),
                                     ("Equation/Source=if(x<0.5,1,2)*max(0,1-x)", False), ("Mesh/Cells=3,4", False)):
            log = self.levee(self.case, "Time/End=9", setting, "--check").stdout
            self.assertEqual("as two numbers" in log, is_doubtful, setting)

    def test_paths_are_taken_as_typed(self):
        folder = "Bob's “site” 1–2 #3; (old"
        self.write(f"{folder}/a–b.csv", "0,1\n")
        self.write(f"{folder}/a-b.csv", "0,2\n")
        self.write(f"{folder}/more–.prm", "subsection Equation\n set Source = table(“a–b.csv”) – 0.5\nend\n")
        self.write("case.prm", f'include "{folder}/more–.prm"  # a comment\n')
        self.write("case.json", '{"Equation": {"Source": "table(\'%s/a–b.csv\') – 0.5"}}' % folder)
        for case in ("case.prm", "case.json", f"{folder}/parameters.prm"):
            self.levee(case, *TANK, "--output", folder)
            self.assertAlmostEqual(self.summary(folder)["mass"], 100, 9)

    def test_names_stay_text_and_tell_whose_they_are(self):
        self.levee(self.case, *TANK, *(f"Source {name}/{key}" for name in ("left", "@SUM(1)", "+1+1")
                                       for key in ("Point=0.5", "Rate=1")))
        rows = {(row["name"], row["kind"]): float(row["flux"]) for row in self.table("fluxes.csv")}
        self.assertEqual({key: round(flux, 9) for key, flux in rows.items()},
                         {("left", "boundary"): 0, ("right", "boundary"): 0, ("left", "source"): -1,
                          ("'@SUM(1)", "source"): -1, ("'+1+1", "source"): -1})

    def files(self):
        return {path: path.read_bytes() for path in self.output.rglob("*") if path.is_file()}

    def test_resuming_with_another_problem_is_refused(self):
        self.write("in.csv", "0,1\n")
        run = [self.case, *PIPE, "Boundary/Value=table('in.csv')", "--resume"]
        self.levee(*run)
        before = self.files()
        self.fails(2, ['"Equation/Reaction" was the default and is "1"'], *run, "Equation/Reaction=1", ranks=2)
        self.fails(2, ['"Boundary left" is new'], *run, "Boundary left/Type=dirichlet")
        self.write("in.csv", "0,7\n")
        self.fails(2, ['"in.csv" has other contents', "--accept-changes"], *run, "Time/End=0.5")
        self.assertEqual(self.files(), before)
        self.levee(*run, "Time/End=0.5", "--accept-changes", ranks=2)
        self.assertAlmostEqual(self.summary()["boundary_total"]["left"], -0.25 * (1 + 7), 9)
        self.assertEqual((self.output / "parameters-1.prm").read_bytes(), before[self.output / "parameters.prm"])
        # The folder may move, and all that is not the problem may change.
        self.write("moved/in.csv", "0,7\n")
        shutil.copy(self.folder / self.case, self.folder / "moved")
        self.levee("moved/case.prm", *run[1:], "Time/End=0.6", "Solver/Linear solver=ilu", "Output/Interval=0.05",
                   "Equation/Velocity=1.0", "Equation/Reaction=0")
        self.assertAlmostEqual(self.summary()["boundary_total"]["left"], -0.25 - 0.35 * 7, 9)

    def test_an_old_checkpoint_is_held_against_its_parameters(self):
        shutil.copytree(ROOT / "tests/data/format-2/checkpoint", self.output / "checkpoint")
        self.write("output/parameters.prm", "subsection Equation\n set Reaction = 0\nend\n")
        self.write("output/fluxes.csv", "step,time,name,flux,total,fluid,mean\n")
        run = (ROOT / "tests/data/format-2/case.prm", "Time/End=0.3", "--resume")
        self.fails(2, ["Equation/Reaction"], *run, "Equation/Reaction=1")
        self.levee(*run)
        self.assertEqual({len(row) for row in self.table("fluxes.csv")}, {7})

    def test_a_live_run_keeps_its_folder_and_a_killed_one_does_not(self):
        first = subprocess.Popen(command(self.case, *PIPE, "Time/Step=1e-8"), cwd=self.folder,
                                 stdout=subprocess.DEVNULL)
        self.addCleanup(first.kill)
        while first.poll() is None and not (self.output / "solution.pvd").exists():
            time.sleep(0.01)
        first.send_signal(signal.SIGSTOP)
        os.waitpid(first.pid, os.WUNTRACED)
        before = self.files()
        self.fails(2, ["Another run"], self.case, *PIPE, ranks=2)
        self.fails(2, ["Another run"], self.case, *PIPE, "--resume")
        self.fails(2, ["Another run"], self.case, *PIPE, "--refinement-study")
        self.levee(self.case, *PIPE, "--check")
        self.assertEqual(self.files(), before)
        first.kill()
        first.wait()
        self.levee(self.case, *PIPE)

    def test_a_second_study_keeps_the_first(self):
        self.levee(self.case, *PIPE, "Boundary/Value=1", "--refinement-study", "3")
        first = (self.output / "refinement-study.csv").read_text()
        self.levee(self.case, *PIPE, "Boundary/Value=2", "--refinement-study", "2")
        self.assertEqual((self.output / "previous-1/refinement-study.csv").read_text(), first)
        self.assertAlmostEqual(self.summary("output/previous-1/mesh-3")["mass"], 0.25, 9)
        self.assertAlmostEqual(self.summary("output/mesh-2")["mass"], 0.5, 9)

    def test_what_cannot_fit_is_refused_beforehand(self):
        run = (self.case, "Time/End=1", "Mesh/Cells=500", "--check")
        species = [f"Species s{i}/Capacity={i}" for i in range(1, 21)]
        self.fails(2, ["memory", "20 species"], *run, *species,
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30)))
        self.fails(2, ["memory", "degree 3"], *run, "Degree=3", env={**os.environ, "SLURM_MEM_PER_NODE": "500"})
        self.fails(2, ["8e+09 cells"], self.case, "Dimension=3", "Mesh/Shape=generator",
                   "Mesh/Generator=subdivided_hyper_cube", "Mesh/Generator arguments=2000 : 0 : 1 : false")
        self.fails(2, ["switches"], self.case, "Time/End=1", "Boundary/Value=sin(1e12*t) > 0")

    def test_the_check_finds_a_short_time_without_a_balance(self):
        self.fails(2, ["At t = 0.3", "cannot be balanced"], self.case, "Mesh/Cells=4", "Boundary/Type=wall",
                   "Time/End=1", "Source well/Point=0.4, 0.4", "Source well/Fluid rate=t > 0.31 && t < 0.32", "--check")


if __name__ == "__main__":
    unittest.main()
