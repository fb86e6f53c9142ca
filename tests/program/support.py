"""Runs the levee program as its users do. CTest sets the environment."""

import csv
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]
LEVEE = os.environ.get("LEVEE", str(ROOT / "build/levee"))


def command(file, *arguments, ranks=1, program=LEVEE):
    """A name without a suffix is an example. An argument with = is a setting."""
    words = ["mpirun", "-np", str(ranks), program] if ranks > 1 else [program]
    words.append(str(file if Path(file).suffix else ROOT / "prm" / f"{file}.prm"))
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
