import os
import re
import unittest

from support import LEVEE, ROOT, ProgramTest, command


class Package(ProgramTest):
    def test_the_installed_program_library_and_tutorial(self):
        prefix = self.folder / "prefix"
        self.call(["cmake", "--install", os.environ["LEVEE_BUILD"], "--prefix", prefix])
        self.call(command(prefix / "share/levee/prm/plume.prm", "Mesh/Refinements=0", ranks=2,
                          program=prefix / "bin/levee"))
        self.call([prefix / "bin/levee-plot", "output"])
        self.assertEqual({header.name for header in (prefix / "include/levee").iterdir()},
                         {"error.h", "node_graph.h", "simulation.h", "statistics.h", "transport.h", "version.h"})

        # Programs that were written against a release must go on working.
        for name, source in (("step", "doc/step-levee"), ("released", "tests/data/step-levee-0.1.0")):
            self.call(["cmake", "-S", ROOT / source, "-B", name, f"-DCMAKE_PREFIX_PATH={prefix}",
                       "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror"])
            self.call(["cmake", "--build", name])
            done = self.call([self.folder / name / "step-levee"])
            overshoot = dict(re.findall(r"^(\w+):.*overshoot (\S+),", done.stdout, re.MULTILINE))
            self.assertGreater(float(overshoot["none"]), 0.05)
            self.assertLess(float(overshoot["sharp"]), 1e-9)
            if name == "step":
                self.assertLess(float(overshoot["small"]), 1e-9)
                small, _, sharp = map(float, re.findall(r"mass (\S+)", done.stdout))
                self.assertAlmostEqual(small / sharp, 1, delta=0.02)

    def test_the_reproduction_runs_in_its_quick_mode(self):
        self.call([ROOT / "contrib/reproduce.py", "--quick", "--only", "layer", "--levee", LEVEE])
        self.assertIn("| layer | sharp |", (self.folder / "output-paper/report.md").read_text())


if __name__ == "__main__":
    unittest.main()
