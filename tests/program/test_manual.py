"""The cookbooks as they are printed, and what else the manual points to."""

import math
import os
import re
import shutil
import unittest
from pathlib import Path

from support import LEVEE, ROOT, ProgramTest
from studies import cookbooks

PAGES = [*ROOT.glob("*.md"), *(ROOT / "doc").rglob("*.md")]


class Cookbooks(ProgramTest):
    def follow(self, name, *programs):
        if not all(map(shutil.which, programs)):
            self.skipTest(f"It needs {programs}.")
        page = ROOT / f"doc/cookbooks/{name}.md"
        text = page.read_text(encoding="utf-8")
        source = (page.parent / re.search(r"\((\S+\.(?:prm|py))\)", text)[1]).read_text()
        for line in re.findall(r'^    +((?:set |subsection |").*)', text, re.MULTILINE):
            self.assertIn(line, source)
        return cookbooks.follow(page, self.folder, Path(LEVEE).parent)

    def test_residence_time(self):
        printed = self.follow("residence-time", "simpleFoam")
        self.assertAlmostEqual(float(printed.split()[-1]), self.summary()["measure"] / 0.254, delta=1e-6)
        self.assertAlmostEqual(self.assert_physical()["boundary_total"]["inlet"], -0.254, delta=1e-6)

    def test_well_field(self):
        self.assertIn("LANDFILL -1.46e+07", self.follow("well-field"))
        summary = self.assert_physical()
        self.assertAlmostEqual(summary["mass"], -sum(summary["source_total"].values()), delta=1)

    def test_hot_plate(self):
        self.follow("hot-plate", "gmsh")
        leveque = 1.5 / math.gamma(4 / 3) / 9 ** (1 / 3) * 1e-5 ** (2 / 3)
        flux = self.assert_physical("output/mesh-3")["boundary_flux"]["plate"]
        self.assertAlmostEqual(flux / leveque, -1, delta=0.002)

    def test_mixer(self):
        self.assertIn("right", self.follow("mixer").splitlines()[-1])
        flux = self.summary()["species"]["C"]["boundary_flux"]["right"]
        self.assertAlmostEqual(flux / math.sqrt(4 * 0.002 / math.pi), 1, delta=0.01)

    def numbers(self, name):
        return [float(word) for word in re.findall(r"\d+(?:\.\d+)?", self.follow(name))]

    def test_capture_zone(self):
        _, early, _, late = self.numbers("capture-zone")[-4:]
        self.assertAlmostEqual(early, 500 * 3650 / (2 * 19) / 1e4, delta=0.2)
        self.assertGreater(late, 2 * early)

    def test_find_leak(self):
        x, y, rate = self.numbers("find-leak")
        self.assertLess(math.hypot(x - 280, y - 340), 2 * 25)
        self.assertAlmostEqual(rate, 100, delta=10)

    def test_calibration(self):
        porosity, dispersivity, n_runs = self.numbers("calibration")
        self.assertAlmostEqual(porosity / 0.22, 1, delta=0.01)
        self.assertAlmostEqual(dispersivity / 12, 1, delta=0.01)
        self.assertLess(n_runs, 40)

    def test_cluster_job(self):
        printed = self.follow("cluster-job")
        self.assertRegex(printed, "(?s)stopped.*Resuming")
        resumed, unbroken = (float(re.search(r"L1 (\S+),", line)[1]) for line in printed.splitlines()[-2:])
        self.assertAlmostEqual(resumed / unbroken, 1, delta=2e-3)


class Pages(ProgramTest):
    def test_every_link_leads_somewhere(self):
        for page in PAGES:
            for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
                target = page.parent / name if name else page
                self.assertTrue(target.exists(), f"{page}: {name}")
                if anchor:
                    titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                    self.assertIn(anchor, [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles],
                                  f"{page}: {name}")

    def test_the_page_of_messages_agrees_with_the_code(self):
        code = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "source").rglob("*.cc"))
        code = re.sub(r'"\s+"', "", code)
        rows = re.findall(r"^\| (`.*?`) \|", (ROOT / "doc/messages.md").read_text(encoding="utf-8"), re.MULTILINE)
        phrases = re.findall(r"`(.*?)`", "".join(rows))
        self.assertEqual([phrase for phrase in phrases if phrase not in code], [])
        calls = re.findall(r"(?s)\bnotice(?:s_?\.(?:\w+_back|insert))?\((.*?)\);\n", code)
        notices = [call for call in calls if '"' in call and "{" not in call]
        self.assertGreater(len(notices), 40)
        self.assertEqual([call for call in notices if not any(phrase in call for phrase in phrases)], [])

    @unittest.skipUnless(shutil.which("doxygen"), "Doxygen is absent.")
    def test_all_that_is_public_has_its_page(self):
        build = Path(os.environ["LEVEE_BUILD"])
        self.call(["doxygen", build / "Doxyfile.api"])
        self.assertIn("advance_toward", (build / "api/html/classlevee_1_1Transport.html").read_text())


if __name__ == "__main__":
    unittest.main()
