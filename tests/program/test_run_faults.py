"""Power cuts, full disks and signals."""

import os
import shutil
import signal
import subprocess
import time
import unittest
from pathlib import Path

from support import ROOT, ProgramTest, command

DISK = Path(os.environ.get("LEVEE_BUILD", ROOT / "build")) / "libdisk.so"
RUN = ("rotation", "Mesh/Cells=12", "Time/End=0.3", "Checkpoint/Steps=5", "Output/Interval=0.05")


class RunFaults(ProgramTest):
    def on_disk(self, **settings):
        return {**os.environ, "LD_PRELOAD": str(DISK),
                **{f"DISK_{key.upper()}": str(value) for key, value in settings.items()}}

    def start(self, *arguments, ranks=1):
        process = subprocess.Popen(command(*arguments, ranks=ranks), cwd=self.folder, stdout=subprocess.DEVNULL,
                                   stderr=subprocess.PIPE, text=True)
        self.addCleanup(process.stderr.close)
        self.addCleanup(process.kill)
        return process

    def test_all_that_a_checkpoint_counts_on_is_on_the_disk_before_it(self):
        self.levee(*RUN, ranks=3, env=self.on_disk(log=self.folder / "disk.log"))
        events = [line.split(" ", 1) for line in (self.folder / "disk.log").read_text().splitlines()]
        output, unsynced, n_checkpoints = self.output.resolve(), set(), 0
        for number, (kind, name) in enumerate(events):
            path = Path(name)
            if kind == "sync":
                unsynced.discard(path)
            elif path.suffix in (".vtu", ".pvtu"):
                unsynced |= {path, output}
            elif path.name.startswith("step-"):
                self.assertEqual(unsynced, set())
                self.assertIn(["sync", str(path.parent / "unfinished")], events[number - 2:number])
                self.assertEqual(events[number + 1], ["sync", str(path.parent)])
                unsynced = set(output.glob("*.csv"))
                n_checkpoints += 1
        self.assertGreater(n_checkpoints, 3)

    def test_a_full_disk_loses_nothing(self):
        self.levee(*RUN, "--output", "whole")
        for ranks, room in ((1, 60000), (1, 75000), (1, 90000), (3, 50000), (3, 58000)):
            with self.subTest(ranks=ranks, room=room):
                shutil.rmtree(self.output, ignore_errors=True)
                self.fails(1, ["No space left"], *RUN, ranks=ranks,
                           env=self.on_disk(folder=self.output.resolve(), bytes=room))
                self.assertEqual([*self.output.rglob("*.partial"), *self.output.rglob("unfinished")], [])
                self.assertTrue(all(piece.read_text().endswith("</VTKFile>\n") for _, pieces in self.solutions()
                                    for piece in pieces))
                self.assertTrue(all(table.read_text().endswith("\n") for table in self.output.glob("*.csv")))
                done = self.levee(*RUN, "--resume")
                self.assertIn("Resuming", done.stdout)
                self.assertNotIn("damaged", done.stdout)
                self.assertEqual(self.column("statistics.csv", "step"), self.column("statistics.csv", "step", "whole"))

    def test_a_table_that_has_lost_rows_is_reported(self):
        self.levee(*RUN)
        (self.output / "fluxes.csv").write_text("")
        self.assertIn("fluxes.csv is shorter", self.levee(*RUN, "Time/End=0.35", "--resume").stdout)

    def test_notice_during_the_set_up_is_kept(self):
        for ranks in (1, 3):
            shutil.rmtree(self.output, ignore_errors=True)
            process = self.start(*RUN, "Mesh/Cells=600", "Output/Format=none", ranks=ranks)
            while process.poll() is None and len(self.listeners(process)) < ranks:
                time.sleep(0.002)
            self.assertFalse(self.output.exists())
            for rank in self.listeners(process):
                os.kill(rank, signal.SIGUSR1)
            self.assertEqual(process.wait(120), 1)
            self.assertIn("--resume", process.stderr.read())
            self.assertEqual([path.name for path in self.output.glob("checkpoint/*")], ["step-0000000001"])

    @staticmethod
    def listeners(process):
        """Those of levee's processes that catch SIGUSR1."""
        found = []
        for pid in [process.pid, *" ".join(path.read_text()
                                           for path in Path(f"/proc/{process.pid}/task").glob("*/children")).split()]:
            status = dict(line.split(":\t", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines()
                          if ":\t" in line)
            if status["Name"] == "levee" and int(status["SigCgt"], 16) >> (signal.SIGUSR1 - 1) & 1:
                found.append(int(pid))
        return found

    def test_a_steady_run_stops_and_goes_on(self):
        run = ("circular", "Mesh/Cells=200", "Output/Format=none", "Adaptivity/Cycles=1")
        self.levee(*run, "--output", "whole")
        for notice, ranks, n_rows in ((signal.SIGTERM, 1, 4), (signal.SIGUSR1, 3, 12)):
            process = self.start(*run, "--resume", ranks=ranks)
            table = self.output / "iterations.csv"
            while process.poll() is None and not (table.exists() and table.read_text().count("\n") > n_rows):
                time.sleep(0.001)
            process.send_signal(notice)
            self.assertEqual(process.wait(60), 1)
            self.assertIn("--resume", process.stderr.read())
        self.fails(2, ["iterations", "--resume"], *run)
        self.fails(2, ["steady"], *run, "Time/End=1", "--resume")
        self.assertIn("Resuming after", self.levee(*run, "--resume", ranks=2).stdout)
        self.assertAlmostEqual(self.assert_physical()["l1_error"] / self.summary("whole")["l1_error"], 1, delta=0.02)
        self.assertEqual(self.column("statistics.csv", "step"), [0, 1])
        self.assertFalse((self.output / "checkpoint").exists())


if __name__ == "__main__":
    unittest.main()
