"""Runs the levee program as its users do. CTest sets the environment."""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]
LEVEE = os.environ.get("LEVEE", str(ROOT / "build/levee"))
OUTSIDE_FLOWS = Path(os.environ.get("LEVEE_OUTSIDE_FLOWS", ROOT / "absent"))
sys.path.append(str(ROOT / "contrib"))


def modflow_environment():
    """The folder with mf6 and a Python that has FloPy, which micromamba fills once."""
    folder = Path(os.environ.get("LEVEE_BUILD", ROOT / "build")) / "modflow"
    if not (folder / "bin/mf6").exists():
        if not shutil.which("micromamba"):
            raise unittest.SkipTest("MODFLOW 6 comes through micromamba, which is absent.")
        subprocess.run(["micromamba", "create", "-q", "-y", "-p", folder, "--override-channels", "-c", "conda-forge",
                        "modflow6", "flopy"], check=True)
    os.environ["LEVEE_MF6"] = str(folder / "bin/mf6")
    return folder / "bin"


def command(file, *arguments, ranks=1, program=LEVEE):
    """A name without a suffix is an example. An argument with = is a setting."""
    words = ["mpirun", "-np", str(ranks), program] if ranks > 1 else [program]
    words.append(str(file if Path(file).suffix else ROOT / "prm" / f"{file}.prm"))
    if file == "layer":  # It is solved tightly, for show. Tests take the default, unless they set one.
        words += ["--set", "Solver/Tolerance=1e-4"]
    for argument in arguments:
        words += ["--set", argument] if "=" in argument else [argument]
    return words


class ProgramTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.output = self.folder / "output"

    def call(self, words, status=0, timeout=600, **options):
        done = subprocess.run([str(word) for word in words], cwd=self.folder, capture_output=True,
                              text=True, timeout=timeout, **options)
        self.assertEqual(done.returncode, status, done.stdout[-2000:] + done.stderr[-3000:])
        return done

    def levee(self, *arguments, ranks=1, **options):
        return self.call(command(*arguments, ranks=ranks), **options)

    def fails(self, status, causes, *arguments, **options):
        """Ends soon, with one message that holds all causes."""
        done = self.levee(*arguments, status=status, timeout=60, **options)
        self.assertEqual(done.stderr.count("levee: error"), 1, done.stderr)
        if options.get("ranks", 1) == 1:
            self.assertTrue(done.stderr.startswith("levee: error"), done.stderr)
        for cause in causes:
            self.assertIn(cause, done.stderr)
        return done

    def assert_physical(self, output="output"):
        summary = self.summary(output)
        self.assertNotIn(None, summary["bounds"])
        self.assertLess(summary["overshoot"], 1e-12)
        self.assertLess(summary["mass_balance"], 1e-10)
        return summary

    def in_flow(self, flow, *settings, **options):
        """Runs on the mesh of a flow."""
        case = self.write("flow.prm", "subsection Mesh\n set Shape = flow\nend\n")
        shutil.rmtree(self.output, ignore_errors=True)
        return self.levee(case, f"Equation/Velocity file={flow}", *settings, **options)

    def flow_is_refused(self, causes, flow, *settings):
        self.write("flow.prm", "subsection Mesh\n set Shape = flow\nend\n")
        with self.subTest(causes):
            self.fails(2, causes, "flow.prm", f"Equation/Velocity file={flow}", *settings, "--check")

    def assert_carries(self, flow, tracer, *settings, feeds=()):
        """A tracer keeps its bounds and mass, alike on one rank and three. With its feeds, a uniform value stays."""
        masses = []
        for ranks in (1, 3):
            self.in_flow(flow, f"Equation/Initial value={tracer}", *settings, ranks=ranks)
            summary = self.assert_physical()
            self.assertGreater(summary["max"] - summary["min"], 0.01)
            masses.append(summary["mass"])
        self.assertAlmostEqual(masses[1] / masses[0], 1, delta=1e-4)
        self.in_flow(flow, *settings, "Equation/Initial value=7", *(f"{name}/Value=7" for name in ("Boundary", *feeds)),
                     "Stabilization/Scheme=none")
        self.assertAlmostEqual(self.summary()["min"], 7, delta=1e-11)
        self.assertAlmostEqual(self.assert_physical()["max"], 7, delta=1e-11)
        return summary

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text, encoding="utf-8")
        return name

    def summary(self, output="output"):
        return json.loads((self.folder / output / "summary.json").read_text(encoding="utf-8"))

    def table(self, name, output="output"):
        with (self.folder / output / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def column(self, name, key, output="output"):
        return [float(row[key]) for row in self.table(name, output)]

    def solutions(self, output="output"):
        """Time and pieces of each entry of solution.pvd."""
        folder = self.folder / output
        return [(float(entry.get("timestep")),
                 [folder / piece.get("Source")
                  for piece in ElementTree.parse(folder / entry.get("file")).iter("Piece")])
                for entry in ElementTree.parse(folder / "solution.pvd").iter("DataSet")]
