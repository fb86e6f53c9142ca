"""Flows that MODFLOW 6 makes here and now, and those of other projects."""

import json
import shutil
import unittest

import numpy as np

from support import OUTSIDE_FLOWS, ROOT, ProgramTest, modflow_environment
from studies import modflow
from studies.modflow import array, block, stresses

READ_WITH_FLOPY = """import flopy, json, sys
file = flopy.utils.HeadFile(sys.argv[1], text="CONCENTRATION")
print(json.dumps([[float(time) for time in file.get_times()], file.get_data().tolist()]))"""


def hillside(grid, cell, shape, newton):
    """Four sloping layers far from the origin. The first falls dry, the third pinches out, and the wells change."""
    slope = np.linspace(0, 6, shape[-1]) + np.zeros(shape)
    domain = np.ones((4, *shape), int)
    domain[2].flat[::3] = -1
    domain[:, ..., 2].flat[-1:] = 0
    place = block("OPTIONS", "XORIGIN 4.1e6", "YORIGIN 5.3e6", "ANGROT 30")
    return {
        "dis": (grid[0], place + grid[1]
                + block("GRIDDATA", *grid[2], array("TOP", 50 - slope), array("IDOMAIN", domain),
                array("BOTM", np.array([40 - slope / 3, 25 - slope, 20 - slope, -slope]))) + grid[3]),
        "ic": ("IC", block("GRIDDATA", array("STRT", 41.0))),
        "npf": ("NPF", block("GRIDDATA", array("ICELLTYPE", 1), array("K", 5.0))),
        "sto": ("STO", block("GRIDDATA", array("ICONVERT", 1), array("SS", 1e-5), array("SY", 0.1))
                + block("PERIOD 1", "TRANSIENT")),
        "west": ("CHD", stresses([[(2, *cell(row, 0), 42) for row in range(6)]])),
        "east": ("GHB", stresses([[(2, *cell(row, 7), 35, 300) for row in range(6)]])),
        "rain": ("RCH", block("OPTIONS", "READASARRAYS")
                 + block("PERIOD 1", array("RECHARGE", 1e-3 if newton else 1e-4))),
        "spill": ("WEL", stresses([[(4, *cell(2, 2), rate, 3)] for rate in (50, 20)], True)),
        "pump": ("WEL", stresses([[(4, *cell(3, 5), rate)] for rate in (-100, -300)]))}


def rectangles():
    grid = "DIS", block("DIMENSIONS", "NLAY 4", "NROW 6", "NCOL 8"), [array("DELR", 40.0), array("DELC", 30.0)], ""
    return grid, lambda row, column: (row + 1, column + 1), (6, 8)


def hexagons():
    def vertex(line, step):
        return 1 + 18 * line + step

    points = [f"{vertex(i, j)} {20 * j} {30 * i + 5 * (-1) ** (i + j)}" for i in range(7) for j in range(18)]
    cells = [f"{1 + 8 * i + j} {20 * (first + 1)} {30 * i + 15} 6 " + " ".join(
        str(vertex(line, first + step)) for line, steps in ((i + 1, (0, 1, 2)), (i, (2, 1, 0))) for step in steps)
        for i in range(6) for j in range(8) for first in [2 * j + i % 2]]
    grid = ("DISV", block("DIMENSIONS", "NLAY 4", "NCPL 48", "NVERT 126"), [],
            block("VERTICES", *points) + block("CELL2D", *cells))
    return grid, lambda row, column: (1 + 8 * row + column,), (6, 8)


class Modflow(ProgramTest):
    def test_closed_forms_have_under_half_of_modflows_error(self):
        modflow_environment()
        for name, aquifer in (("plume", modflow.plume(32)), ("well", modflow.well(33))):
            aquifer.run_flow(self.folder / name)
            best = min(aquifer.run_transport(self.folder / name, scheme)["l1_error"] for scheme in aquifer.steps)
            self.levee(aquifer.parameters(self.folder / name))
            self.assert_physical()
            self.assertLess(aquifer.error(self.output / "concentration.ucn"), best / 2)

    def test_layers_that_slope_fall_dry_and_pinch_out(self):
        programs = modflow_environment()
        for make_grid, newton in ((rectangles, False), (hexagons, True)):
            name = make_grid.__name__
            modflow.run_flow(self.folder / name, hillside(*make_grid(), newton), [(100, 2), (200, 1)],
                             ["SAVE_FLOWS", *["NEWTON"] * newton])
            flow = next((self.folder / name).glob("*.grb"))
            settings = ["Equation/Capacity=0.2", "Equation/Dispersivity=5; 1; 0.1", "Time/End=300", "Time/Step=25"]
            summary = self.assert_carries(flow, "z > 25", *settings,
                                          feeds=[f"Source {package}" for package in ("west", "east", "rain", "spill")])
            self.assertAlmostEqual(summary["source_total"]["SPILL"], -3 * (50 * 100 + 20 * 200), delta=1e-6)
            self.assertAlmostEqual(sum(self.summary()["source_total"].values()),
                                   self.column("statistics.csv", "mass")[0] - self.summary()["mass"], delta=1e-3)
            times, values = json.loads(self.call([programs / "python", "-c", READ_WITH_FLOPY,
                                                  self.output / "concentration.ucn"]).stdout)
            self.assertEqual(times, [0, 300])
            self.assertEqual(np.shape(values), (4, 1, 48) if newton else (4, 6, 8))
            values = np.array(values)
            self.assertEqual(np.sum(values == 1e30), 16 + 1)
            np.testing.assert_allclose(values[values < 1e30], 7, rtol=1e-12)
            # A cell that drains must not steepen its slopes, though nothing limits them.
            self.in_flow(flow, *settings, "Equation/Initial value=sin(x + y + z)", "Stabilization/Scheme=none")
            self.assertLess(self.summary()["max"] - self.summary()["min"], 10)

    def test_a_package_that_was_not_saved(self):
        modflow_environment()
        packages = hillside(*rectangles(), False)
        for name in set(packages) - {"dis", "ic", "pump"}:
            kind, text = packages[name]
            options = text if text.startswith("BEGIN OPTIONS") else block("OPTIONS") + text
            packages[name] = kind, options.replace("BEGIN OPTIONS", "BEGIN OPTIONS\nSAVE_FLOWS")
        modflow.run_flow(self.folder, packages, [(100, 1), (100, 1)], [])
        self.flow_is_refused(["flow.cbc", "SAVE_FLOWS"], "flow.dis.grb")

    def row(self, name, rates, periods, saved="ALL", **more):
        """Ten unit cells beside ten inactive ones without a top. A well feeds the first, and the last has a head."""
        modflow_environment()
        grid = block("GRIDDATA", array("DELR", 1.0), array("DELC", 1.0), array("TOP", np.repeat([1, np.nan], 10)),
                     array("BOTM", 0.0), array("IDOMAIN", np.repeat([1, 0], 10)))
        saves = "".join(block(f"PERIOD {k + 1}", *[f"SAVE BUDGET {when}"] * bool(when))
                        for k, when in enumerate([saved] if isinstance(saved, str) else saved))
        modflow.run(self.folder / name, "GWF", {
            "dis": ("DIS", block("DIMENSIONS", "NLAY 1", "NROW 2", "NCOL 10") + grid),
            "ic": ("IC", block("GRIDDATA", array("STRT", 2.0))),
            "npf": ("NPF", block("GRIDDATA", array("ICELLTYPE", 0), array("K", 5.0))),
            "well": ("WEL", stresses([[(1, 1, 1, rate, 3)] for rate in rates], True).replace("CONCENTRATION", "SALT")),
            "head": ("CHD", stresses([[(1, 1, 10, 2)]])),
            "oc": ("OC", block("OPTIONS", "BUDGET FILEOUT flow.cbc") + saves), **more}, periods, ["SAVE_FLOWS"])
        return self.folder / name / "flow.dis.grb"

    def test_budgets_are_matched_to_their_periods(self):
        for name, rates, periods, saved, volume in (("first", (1, 0.1), [(10, 5), (10, 5)], "FIRST", 11),
                                                    ("instant", (0.1, 7, 1), [(5, 1), (0, 1), (15, 1)], "ALL", 15.5)):
            self.in_flow(self.row(name, rates, periods, saved), "Source well/Auxiliary=salt", "Time/End=20")
            self.assertAlmostEqual(self.assert_physical()["source_total"]["WELL"], -3 * volume)
        grid = self.row("gap", (1, 2, 3), [(5, 1)] * 3, ["ALL", "", "ALL"])
        self.flow_is_refused(["periods 1 and 3"], grid, "Time/End=15")
        self.flow_is_refused(["no variable", "SALT"], grid, "Source well/Auxiliary=sugar", "Equation/Velocity time=15")
        self.assertIn("Source WELL/Auxiliary", self.in_flow(grid, "Equation/Velocity time=15").stdout)
        self.flow_is_refused(["before t = 5"], self.row("late", (1, 2, 3), [(5, 1)] * 3, ["", "ALL"]), "Time/End=15")
        storage = "STO", block("GRIDDATA", array("ICONVERT", 0), array("SS", 0.5)) + block("PERIOD 1", "TRANSIENT")
        self.flow_is_refused(["ends at t = 2"], self.row("short", (1,), [(2, 2)], sto=storage), "Time/End=15")
        budget = grid.parent / "flow.cbc"
        budget.write_bytes(budget.read_bytes().replace(b"             WEL", b" SOURCE-SINK MIX", 1))
        self.flow_is_refused(["transport model"], grid)

    def test_a_bore_that_gives_its_water_back(self):
        bore = "MAW", (block("DIMENSIONS", "NMAWWELLS 1") + block("PACKAGEDATA", "1 0.1 0 2 SPECIFIED 2")
                       + block("CONNECTIONDATA", "1 1 1 1 2 1 0 9 0", "1 2 1 1 8 1 0 9 0"))
        grid = self.row("bore", (1,), [(1, 1)], bore=bore)
        for more in ([], ["Source bore/Value=3"]):
            self.in_flow(grid, "Source well/Value=3", *more)
            self.assertAlmostEqual(self.summary()["min"], 3)

    def test_arrays_and_cells(self):
        grid = self.row("row", (1,), [(1, 1)])
        values = np.concatenate([np.arange(1.0, 11), np.full(10, np.nan)]).reshape(1, 2, 10)
        np.save(self.folder / "c.npy", values)
        np.save(self.folder / "fortran.npy", np.asfortranarray(values.astype(">f4")))
        np.save(self.folder / "integers.npy", np.nan_to_num(values).astype(np.int16))
        np.savetxt(self.folder / "saved.txt", values[0], delimiter=",", header="porosity")
        (self.folder / "typed.txt").write_text("1 2 3 4 5\r\n6 7 8 9 1d1\r\n10*0\r\n", encoding="utf-16")
        for name in ("c.npy", "fortran.npy", "integers.npy", "saved.txt", "typed.txt", "first.ucn"):
            self.in_flow(grid, f"Equation/Initial value=array('{name}')", "Time/End=1e-9", "Output/Format=none",
                         "Species salt/Mobile=true", "Monitor pair/Cells=1, 1, 2; 1, 1, 5")
            np.testing.assert_allclose(modflow.last_layer(self.output / "concentration-salt.ucn", 20)[:10],
                                       values[0, 0], rtol=1e-7)
            self.assertAlmostEqual(self.summary()["monitors"]["pair"]["mean"], 3.5, delta=1e-6)
            shutil.copy(self.output / "concentration.ucn", self.folder / "first.ucn")
        self.in_flow(grid, "Source leak/Cells=1, 1, 3; 1, 1, 4", "Source leak/Rate=2")
        self.assertAlmostEqual(self.summary()["source_flux"]["HEAD"], 2)
        self.flow_is_refused(["active"], grid, "Source leak/Cells=1, 2, 3")
        self.flow_is_refused(["has 10 values", "20 cells"], grid,
                             f"Equation/Capacity=array('{self.write('short.txt', '10*0.3')}')")

    def test_the_well_field(self):
        case = ROOT / "prm/flows/well-field.prm"
        done = self.levee(case, "Mesh/Refinements=0", "Time/End=2000", "Checkpoint/Steps=7")
        for line in ("package LANDFILL (WEL), with CONCENTRATION", "times: 1825, 3650", "fields: sat"):
            self.assertIn(line, done.stdout)
        self.levee(case, "Mesh/Refinements=0", "--resume", ranks=3)
        self.assertAlmostEqual(self.assert_physical()["source_total"]["LANDFILL"], -40 * 100 * 3650, delta=1e-3)
        self.assertEqual((self.output / "concentration.ucn").stat().st_size, 4 * (52 + 8 * 24 * 40))
        self.levee(self.output / "parameters.prm", "--output", "again")
        self.assertAlmostEqual(self.summary("again")["mass"] / self.summary()["mass"], 1, delta=0.01)

        self.levee(case, "Mesh/Refinements=0", "Adaptivity/Steps=10", "Adaptivity/Maximum level=2",
                   "Source landfill/Value=y > 350", "--output", "adaptive", ranks=3)
        summary = self.assert_physical("adaptive")
        self.assertGreater(summary["cells"], 24 * 40)
        self.assertAlmostEqual(summary["source_total"]["LANDFILL"], -20 * 3650, delta=1e-6)

    def test_files_that_cannot_be_used(self):
        shutil.copytree(ROOT / "prm/flows/well-field", self.folder / "model")
        grid, budget = self.folder / "model/flow.dis.grb", self.folder / "model/flow.cbc"
        self.flow_is_refused(["BARRIER", "SUPPLY"], grid, "Source suply/Value=1")
        self.flow_is_refused(["package"], grid, "Source supply/Rate=1")
        self.flow_is_refused(["Shape = flow"], grid, "Mesh/Shape=box")
        for path, change, causes in ((grid, lambda data: data[:9000], ["cut short"]),
                                     (grid, lambda data: data.replace(b"GRID DIS ", b"GRID DISU"), ["DISU"]),
                                     (budget, lambda data: data[:-10], ["cut short"]),
                                     (budget, lambda data: data[:24] + b"\x09" + data[25:], ["different models"]),
                                     (budget, lambda data: b"", ["empty"])):
            whole = path.read_bytes()
            path.write_bytes(change(whole))
            self.flow_is_refused([path.name, *causes], grid)
            path.write_bytes(whole)
        self.write("model/mfsim.lst", " Simulation convergence failure occurred 1 time(s).\n")
        self.flow_is_refused(["mfsim.lst", "failed"], grid)


@unittest.skipUnless((OUTSIDE_FLOWS / "modflow").exists(), "The flow files are absent.")
class OutsideModels(ProgramTest):
    def test_closed_forms_on_polygons(self):
        for name, aquifer in (("voronoi", modflow.plume(32)), ("quadtree", modflow.well(33))):
            folder = OUTSIDE_FLOWS / "modflow" / name
            self.in_flow(folder / "flow.disv.grb", "Equation/Capacity=0.25", f"Time/End={aquifer.end}",
                         *("Equation/" + setting for setting in aquifer.settings))
            x, y, _, peer = np.loadtxt(folder / "concentration.csv", delimiter=",", skiprows=1).T
            # The means over squares of about the size of the cells.
            size = 1000 / 32 * (np.where(np.hypot(x - 500, y - 500) < 200, 0.5, 1) if name == "quadtree" else 1)
            offsets = (np.arange(12) - 5.5) / 12
            exact = sum(aquifer.solution(x + a * size, y + b * size, aquifer.end) for a in offsets
                        for b in offsets) / 144
            own = modflow.last_layer(self.output / "concentration.ucn", len(x))
            self.assertLess(np.abs(own - exact).sum(), np.abs(peer - exact).sum() / 2)

    def test_all_keep_bounds_and_mass(self):
        for grid in sorted(OUTSIDE_FLOWS.glob("modflow/*/*.grb")):
            names = ["west", "river", "recharge",
                     "injection"] if grid.parent.name == "site" else ["rim"] + ["injection"] * (
                grid.parent.name in ("well", "quadtree"))
            with self.subTest(grid.parent.name):
                self.assert_carries(grid, "x > 400", "Equation/Capacity=0.25", "Equation/Dispersivity=10; 1",
                                    "Time/End=1200" if "west" in names else "Time/End=50",
                                    feeds=[f"Source {name}" for name in names])

    def test_the_site_agrees_with_modflow(self):
        self.in_flow(OUTSIDE_FLOWS / "modflow/site/flow.dis.grb", "Equation/Capacity=0.25",
                     "Equation/Dispersivity=10; 1",
                     "Time/End=2000")
        totals = self.assert_physical()["source_total"]
        self.assertAlmostEqual(totals["INJECTION"] / -3e5, 1, delta=1e-6)
        self.assertAlmostEqual(totals["RECHARGE"] / -(1e-3 * 187.5**2 * 2000), 1, delta=1e-6)
        # MODFLOW's three schemes span this range.
        peak = max(float(row["mean"]) for row in self.table("fluxes.csv") if row["name"] == "PUMPING" and row["mean"])
        self.assertAlmostEqual(peak, 0.150, delta=0.150 - 0.116)


if __name__ == "__main__":
    unittest.main()
