"""GWT and GWE models that FloPy builds, run from their mfsim.nam. It goes on in the Python that has FloPy."""

import importlib.util
import json
import os
import shutil
import sys
import unittest

from support import LEVEE, ROOT, ProgramTest, modflow_environment

import numpy as np

if importlib.util.find_spec("flopy"):
    import flopy
    from flopy import mf6


class Case(ProgramTest):
    def setUp(self):
        super().setUp()
        os.environ["PATH"] += os.pathsep + str(modflow_environment())

    def flow(self, periods, grid, name="model", package="Dis", npf=None, start=10, **options):
        """A simulation with a flow model that saves all."""
        self.simulation = mf6.MFSimulation(sim_ws=self.folder / name, verbosity_level=0)
        mf6.ModflowTdis(self.simulation, nper=len(periods), perioddata=periods)
        self.grid, self.grid_package = grid, package
        flow = self.model("Gwf", "flow", **options)
        mf6.ModflowGwfic(flow, strt=start)
        mf6.ModflowGwfnpf(flow, **{"k": 10, **(npf or {})}, save_specific_discharge=True, save_saturation=True)
        mf6.ModflowGwfoc(flow, head_filerecord="flow.hds", budget_filerecord="flow.cbc",
                         saverecord=[("HEAD", "ALL"), ("BUDGET", "ALL")])
        return flow

    def model(self, kind, name, **options):
        model = getattr(mf6, "Modflow" + kind)(self.simulation, modelname=name, save_flows=True, **options)
        getattr(mf6, f"Modflow{kind}{self.grid_package.lower()}")(model, **self.grid)
        solver = mf6.ModflowIms(self.simulation, filename=name + ".ims", pname=name, linear_acceleration="bicgstab",
                                outer_dvclose=1e-8, inner_dvclose=1e-10, outer_maximum=200, inner_maximum=200)
        self.simulation.register_ims_package(solver, [name])
        return model

    def transport(self, name="solute", start=0, sources=None, storage=None, saves=("LAST",), kind="Gwt", **mixing):
        model = self.model(kind, name)
        quantity = "concentration" if kind == "Gwt" else "temperature"
        for package, keywords in (
                ("ic", dict(strt=start)), ("adv", dict(scheme="tvd")), ("ssm", dict(sources=sources, **mixing)),
                ("mst" if kind == "Gwt" else "est", dict(porosity=0.25) | (storage or {})),
                ("oc", {quantity + "_filerecord": name + ".ucn", "saverecord": [(quantity, *saves)]})):
            getattr(mf6, f"Modflow{kind}{package}")(model, **keywords)
        getattr(mf6, "ModflowGwf" + kind.lower())(self.simulation, exgmnamea="flow", exgmnameb=name,
                                                  filename=name + ".exchange")
        return model

    def run_modflow(self):
        self.simulation.write_simulation()
        self.call(["env", "-C", self.simulation.sim_path, "mf6"])
        self.name_file = self.simulation.sim_path / "mfsim.nam"

    def run_levee(self, *settings, **options):
        shutil.rmtree(self.output, ignore_errors=True)
        done = self.levee(self.name_file, "Output/Format=none", *settings, **options)
        self.assertLess(self.summary()["mass_balance"], 1e-10)
        self.assertLess(self.summary()["overshoot"], 1e-12)
        return done

    def fields(self, file="solute.ucn", text="CONCENTRATION"):
        """Of levee and of MODFLOW."""
        return [flopy.utils.HeadFile(folder / file, text=text) for folder in (self.output, self.name_file.parent)]

    def last_fields(self, *arguments):
        return [file.get_data().squeeze() for file in self.fields(*arguments)]

    def column(self, periods, n=20, rate=0.25, values=(1,), **grid):
        """Unit cells, through which a well sends water at the speed 4 rate."""
        flow = self.flow(periods, dict(nlay=1, nrow=1, ncol=n, top=1, botm=0) | grid)
        mf6.ModflowGwfwel(flow, pname="well", auxiliary=[f"c{k}" for k in range(len(values))], boundnames=True,
                          stress_period_data=[((0, 0, 0), rate, *values, "first")])
        mf6.ModflowGwfchd(flow, pname="head", stress_period_data=[((0, 0, n - 1), 10)])
        return flow


class Reading(Case):
    def test_standard_problems_beat_gwt(self):
        names = ["mt3dms-1d", "mt3dms-2 dual domain", "lake and streams"]
        self.call([sys.executable, ROOT / "contrib/compare_gwt.py", "--program", LEVEE, "--folder", ".", *names])
        for name, result in json.loads((self.folder / "results.json").read_text()).items():
            with self.subTest(name):
                self.assertLess(result["error"], result["gwt_error"])
                self.assertLess(result["mass_miss"], 0.02)
                self.assertLess(result["overshoot"], 1e-12)
                self.assertLess(result["mass_balance"], 1e-10)

    def two_solutes_and_heat(self):
        self.column([(4, 40, 1.02), (1, 10, 1), (5, 50, 1)], values=(2, 30))
        first = self.transport(sources=[("well", "aux", "c0")], saves=("FREQUENCY", 20))
        mf6.ModflowGwtdsp(first, alh=np.linspace(1, 2, 20), ath1=0.1)
        cells = [("near", "concentration", (0, 0, 3)), ("far", "concentration", (0, 0, 9))]
        mf6.ModflowUtlobs(first, continuous={"cells.csv": cells, ("cells.bin", "binary"): cells})
        second = self.transport("so-4")
        mf6.ModflowGwtdsp(second, alh=1, ath1=0.1)
        leak = mf6.ModflowGwtsrc(second, pname="leak", auxiliary="twice", auxmultname="twice", boundnames=True,
                                 stress_period_data={0: [((0, 0, 4), "ramp", 2, "tank")],
                                                     2: [((0, 0, 6), "stairs", 1)]},
                                 observations={"leak.csv": [("tank", "src", "tank")]})
        leak.ts.initialize(filename="leak.ts", timeseries=[(0, 0, 5), (7, 7, 1), (10, 7, 1)], sfacrecord=[(0.5, 1)],
                           time_series_namerecord=[("ramp", "stairs")],
                           interpolation_methodrecord=[("linear", "stepwise")])
        heat = self.transport("heat", 10, [("well", "aux", "c1")], dict(density_solid=2000, heat_capacity_solid=800),
                              kind="Gwe")
        mf6.ModflowGwecnd(heat, alh=1, ath1=0.1, ktw=1e5, kts=3e5)
        mf6.ModflowGweesl(heat, pname="heater", stress_period_data=[((0, 0, 12), 4184e3)])
        self.run_modflow()

    def test_flopy_reads_the_results_as_it_reads_those_of_modflow(self):
        self.two_solutes_and_heat()
        before = {file: file.read_bytes() for file in self.name_file.parent.iterdir()}
        self.run_levee()
        self.assertEqual({file: file.read_bytes() for file in self.name_file.parent.iterdir()}, before)
        for file, text in (("solute.ucn", "CONCENTRATION"), ("so-4.ucn", "CONCENTRATION"), ("heat.ucn", "TEMPERATURE")):
            own, theirs = self.fields(file, text)
            self.assertEqual(own.get_kstpkper(), theirs.get_kstpkper())
            np.testing.assert_allclose(own.get_times(), theirs.get_times(), rtol=1e-13)
            self.assertLess(np.abs(own.get_data() - theirs.get_data()).sum(), 0.06 * theirs.get_data().sum())
        self.assertEqual((self.output / "temperature.ucn").read_bytes(), (self.output / "heat.ucn").read_bytes())
        self.assertEqual((self.output / "concentration.ucn").read_bytes(), (self.output / "solute.ucn").read_bytes())
        for file in ("cells.csv", "cells.bin", "leak.csv"):
            own, theirs = (flopy.utils.Mf6Obs(str(folder / file), isBinary=file.endswith("bin")).get_data()
                           for folder in (self.output, self.name_file.parent))
            self.assertEqual(own.dtype.names, theirs.dtype.names)
            for name in own.dtype.names:
                known = theirs[name] < 1e30
                np.testing.assert_allclose(own[name][known], theirs[name][known],
                                           atol={"NEAR": 0.15, "FAR": 0.15}.get(name, 1e-9))
        species = self.summary()["species"]
        self.assertAlmostEqual(species["so_4"]["source_total"]["LEAK"], -(12.5 + 2 * 5 + 3 * 1))
        self.assertEqual(species["so_4"]["source_total"]["WELL"], 0)
        self.assertAlmostEqual(species["heat"]["source_total"]["HEATER"], -10)
        totals = {(row["species"], row["name"]): float(row["total"]) for row in self.table("fluxes.csv")}
        self.assertAlmostEqual(totals["solute", "WELL/FIRST"], -2 * 0.25 * 10)
        self.assertAlmostEqual(totals["so_4", "LEAK/TANK"], -12.5)

        self.levee(self.output / "parameters.prm", "--output", "again")
        self.assertEqual((self.folder / "again/cells.csv").read_text(), (self.output / "cells.csv").read_text())
        self.levee(self.name_file, "--output", "parts", "Time/End=4")
        self.levee(self.name_file, "--output", "parts", "--resume", ranks=3)
        np.testing.assert_allclose(np.loadtxt(self.folder / "parts/cells.csv", skiprows=1, delimiter=","),
                                   np.loadtxt(self.output / "cells.csv", skiprows=1, delimiter=","), atol=1e-4)
        self.run_levee("--model", "HEAT")
        self.assertAlmostEqual(self.summary()["mass"] / species["heat"]["mass"], 1, delta=1e-4)
        self.fails(2, ["folder of the MODFLOW simulation"], self.name_file, "--output", str(self.name_file.parent))

    def test_python_takes_a_simulation_as_it_is_in_memory(self):
        sys.path.append(str(ROOT / "contrib/python"))
        import levee
        self.column([(4, 4, 1)])
        model = self.transport(sources=[("well", "aux", "c0")], saves=("ALL",))
        self.run_modflow()
        before = {file: file.read_bytes() for file in self.name_file.parent.iterdir()}
        model.mst.porosity = 0.125
        result = levee.run(self.simulation, progress=False)
        self.assertEqual({file: file.read_bytes() for file in self.name_file.parent.iterdir()}, before)
        self.assertEqual(list(result.times), [0, 1, 2, 3, 4])
        self.assertAlmostEqual(result.cell_means(2).sum(), 4)

    def test_arrays_as_people_type_them(self):
        flow = self.flow([(1e-9, 1, 1)], dict(nlay=2, nrow=2, ncol=3, top=2, botm=[1, 0]))
        mf6.ModflowGwfchd(flow, stress_period_data=[((0, 0, 0), 10)])
        self.transport()
        self.run_modflow()
        folder = self.name_file.parent
        self.write("model/my data/layer.txt", "7 8 9 ignored\r\n1+1 11 1.2D1\r\n")
        header = np.zeros(52, "u1").tobytes()
        (folder / "all.bin").write_bytes(header + np.arange(1.0, 13).tobytes())
        for form in ("strt\n internal factor 0.5 iprn 1\n2,4 6\n8 10 12 14 16 18 20 22 24 ! the rest",
                     "STRT LAYERED\nINTERNAL FACTOR 0\n1 2 3 4\n4 5 6\nOPEN/CLOSE 'my data\\layer.txt'",
                     "strt\nopen/close all.bin (binary)\nstrt\nconstant 5"):
            (folder / "solute.ic").write_text(f"# typed\n// by hand\nBegin GridData\n{form}\nend\n")
            self.run_levee()
            np.testing.assert_allclose(self.last_fields()[0].ravel(), np.arange(1, 13), rtol=1e-7)
        for form, cause in (("strt\ninternal\n11*1", "too few"), ("strt netcdf", "NETCDF"),
                            ("strt\ninternal\n1 x", "x"),
                            ("strt layered\nopen/close all.bin (binary)", "one header"), ("", "lacks STRT"),
                            ("strt\ninternal\n11*1 nan", "cell 12")):
            (folder / "solute.ic").write_text(f"begin griddata\n{form}\nend griddata\n")
            self.fails(2, ["solute.ic", cause], self.name_file, "--check")

    def test_values_from_spc_files_and_evaporation(self):
        flow = self.column([(100, 100, 1)] * 2, rate=0.4, values=(0,))
        mf6.ModflowGwfrcha(flow, pname="rain", recharge=[[0.1] + [0] * 19])
        mf6.ModflowGwfwel(flow, pname="roots", auxiliary="c", stress_period_data=[((0, 0, 5), -0.25, 1)])
        mf6.ModflowGwfwel(flow, pname="vapour", auxiliary="c", stress_period_data=[((0, 0, 10), -0.125, 0)])
        model = self.transport(sources=[("roots", "auxmixed", "c"), ("vapour", "auxmixed", "c")],
                               fileinput=[("well", "well.spc"), ("rain", "rain.spc")])
        mf6.ModflowUtlspc(model, filename="well.spc", maxbound=1,
                          perioddata={0: [(0, "concentration", 0.5)], 1: [(0, "concentration", 2)]})
        mf6.ModflowUtlspca(model, filename="rain.spc", concentration={0: 0.5, 1: 7})
        self.run_modflow()
        self.run_levee()
        # The roots take all of 0.5, but only 1 of 3.
        np.testing.assert_allclose(self.fields()[0].get_alldata()[:, 0, 0, [3, 8, 15]], [[0.5, 0.5, 1], [3, 5, 10]],
                                   rtol=5e-3)

    def test_what_is_not_honoured_is_refused_by_name(self):
        self.column([(1, 2, 1)] * 2)
        mf6.ModflowUtlobs(self.transport(), continuous={"cells.csv": [("a", "concentration", (0, 0, 3))]})
        self.run_modflow()
        for file, old, new, causes in (
                ("solute.nam", "  SSM6", "  UZT6 x.uzt\n  SSM6", ["package", "UZT"]),
                ("solute.mst", "BEGIN options", "BEGIN options\nMAGIC", ["solute.mst, line", "MAGIC"]),
                ("solute.obs", "concentration", "flow-ja-face", ["FLOW-JA-FACE"]),
                ("solute.obs", "cells.csv", "fluxes.csv", ["fluxes.csv", "taken"]),
                ("solute.dis", "NCOL  20", "NCOL  21", ["other cells"]),
                ("solute.ssm", "END options", "END options\nbegin sources\nwell aux salt\nend", ["SALT", "C0"]),
                ("flow.oc", "BUDGET  FILEOUT  flow.cbc", "", ["BUDGET FILEOUT", "SAVE_FLOWS"]),
                ("flow.oc", "flow.cbc", "gone.cbc", ["gone.cbc", "Run the flow"]),
                ("sim.tdis", "NPER  2\nEND dimensions\n\nBEGIN perioddata",
                 "NPER 3\nEND\nBEGIN perioddata\n1 2 1", ["period 2 of 3"])):
            path = self.name_file.parent / file
            text = path.read_text()
            with self.subTest(causes):
                self.assertIn(old, text)
                path.write_text(text.replace(old, new))
                self.fails(2, causes, self.name_file, "--check")
            path.write_text(text)
        self.fails(2, ["FLOW, SOLUTE"], self.name_file, "--model", "salt")

    def test_a_flow_of_another_simulation_is_matched_by_periods(self):
        flow = self.column([(1, 1, 1)] * 2)
        flow.well.stress_period_data.set_data({1: [((0, 0, 0), 0.125, 1, "first")]})
        self.run_modflow()
        self.simulation = mf6.MFSimulation(sim_ws=self.folder / "later", verbosity_level=0)
        mf6.ModflowTdis(self.simulation, nper=3, perioddata=[(4, 4, 1), (6, 3, 1), (2, 1, 1)])
        model = self.model("Gwt", "solute")
        for package, keywords in (("ic", {}), ("adv", {}), ("mst", dict(porosity=0.25)),
                                  ("ssm", dict(sources=[("well", "aux", "c0")])),
                                  ("fmi", dict(packagedata=[("gwfbudget", "../model/flow.cbc")]))):
            getattr(mf6, "ModflowGwt" + package)(model, **keywords)
        self.run_modflow()
        self.run_levee()
        self.assertAlmostEqual(self.summary()["source_total"]["WELL"], -(0.25 * 4 + 0.125 * 8))

    def test_decay_of_order_zero_stops_at_nothing(self):
        self.column([(30, 1, 1)])
        self.run_modflow()  # the flow alone
        for name, rate in (("gone", 0.1), ("age", -1)):
            self.transport(name, sources=[("well", "aux", "c0")] * (rate > 0) or None,
                           storage=dict(zero_order_decay=True, decay=rate))
        self.simulation.write_simulation()
        self.run_levee()
        travel = np.arange(2, 18) + 0.5  # the water spends one unit of time in each cell
        for name, expected in (("gone", np.maximum(1 - 0.1 * travel, 0)), ("age", travel)):
            found = flopy.utils.HeadFile(self.output / f"{name}.ucn", text="CONCENTRATION").get_data()
            np.testing.assert_allclose(found[0, 0, 2:18], expected, atol=0.06)


def rectangles(cells):
    """A DISU grid of cells with x, y and z each as a range. Those that touch are connected."""
    def common(a, b):
        return [min(p[1], q[1]) - max(p[0], q[0]) for p, q in zip(a, b)]

    lists = {key: [] for key in ("iac", "ja", "ihc", "cl12", "hwva", "angldegx")}
    for n, own in enumerate(cells):
        row = [(n, 0, 0, 0, 0)]
        for m, other in enumerate(cells):
            if min(sizes := common(own, other)) == 0 and sizes.count(0) == 1:
                axis = sizes.index(0)
                row.append((m, 2 * (axis < 2), (own[axis][1] - own[axis][0]) / 2,
                            sizes[1 - axis] if axis < 2 else sizes[0] * sizes[1],
                            90 * (axis % 2) + 180 * (other[axis][0] < own[axis][0])))
        lists["iac"].append(len(row))
        for key, values in zip(list(lists)[1:], zip(*row)):
            lists[key] += values
    corners = [(x[i], y[j]) for x, y, _ in cells for i, j in ((0, 0), (0, 1), (1, 1), (1, 0))]
    return dict(nodes=len(cells), nja=len(lists["ja"]), nvert=len(corners), top=[z[1] for _, _, z in cells],
                bot=[z[0] for _, _, z in cells], area=[(x[1] - x[0]) * (y[1] - y[0]) for x, y, _ in cells], **lists,
                vertices=[(k, *corner) for k, corner in enumerate(corners)],
                cell2d=[(n, np.mean(x), np.mean(y), 4, *range(4 * n, 4 * n + 4)) for n, (x, y, _) in enumerate(cells)])


class Geometry(Case):
    def test_disu_with_nested_and_staggered_cells(self):
        """In a uniform flow, a pulse moves and spreads as the closed form does."""
        whole, halves = [(0, 2)], [(1, 2), (0, 1)]
        for name, layers in (("flat", lambda i: whole), ("stacked", lambda i: halves if i % 8 < 5 else whole)):
            cells = [((i, i + 1), y, z) for i in range(40) for z in layers(i)
                     for y in (halves if (i + z[0]) % 3 == 0 and (name == "flat" or i % 8 < 5) else whole)]
            cells.sort(key=lambda cell: -cell[2][1] - cell[2][0])
            x = np.array([cell[0][0] + 0.5 for cell in cells])
            volumes = np.array([np.prod(np.diff(cell)) for cell in cells])
            flow = self.flow([(10, 1, 1)], rectangles(cells), name, "Disu")
            mf6.ModflowGwfchd(flow, stress_period_data=[((n,), 20 - 0.025 * x[n]) for n in range(len(x))
                                                        if not 1 < x[n] < 39])
            mf6.ModflowGwtdsp(self.transport(start=1.0 * (abs(x - 12) < 2)), alh=0.25, ath1=0.1, xt3d_off=True)
            self.run_modflow()
            for ranks in (1, 3):
                self.assertIn("2D" if name == "flat" else "3D", self.run_levee(ranks=ranks).stdout)
                masses = volumes * self.last_fields()[0]
                mean = np.average(x, weights=masses)
                self.assertAlmostEqual(mean, 22, delta=0.05)
                self.assertAlmostEqual(np.average((x - mean) ** 2, weights=masses), 16 / 12 + 2 * 0.25 * 10, delta=0.4)
        self.fails(2, ["DISU", "refinement"], self.name_file, "Mesh/Refinements=1")

    def test_dispersion_follows_the_layers(self):
        bend = 0.05 * 20 * np.arange(6)[:, None] + 3 * np.sin(np.arange(12) / 2)
        flow = self.flow([(300, 1, 1)], dict(nlay=3, nrow=6, ncol=12, delr=20, delc=20, top=bend + 6,
                                             botm=[bend + 4, bend + 2, bend]), start=50)
        mf6.ModflowGwfchd(flow, pname="head", auxiliary="c", stress_period_data=[
            ((k, i, j), 50 - j / 5, 100 * (k == 1 and i < 3)) for k in range(3) for i in range(6) for j in (0, 11)])
        mf6.ModflowGwtdsp(self.transport(sources=[("head", "aux", "c")]), alh=10, ath1=1, ath2=0, xt3d_off=True)
        self.run_modflow()
        self.run_levee()
        masses = self.last_fields()[0].sum(axis=(1, 2))
        self.assertLess(masses[0] + masses[2], 1e-3 * masses[1])

    def test_five_dispersivities_in_a_vertical_flow(self):
        flow = self.flow([(8, 1, 1)], dict(nlay=30, nrow=1, ncol=21, top=30, botm=np.arange(29, -1, -1)), start=50)
        mf6.ModflowGwfchd(flow, stress_period_data=[((k, 0, j), 50 - k / 40) for k in (0, 29) for j in range(21)])
        k, _, j = np.indices((30, 1, 21))
        start = np.exp(-((k - 9) ** 2 + (j - 10) ** 2) / 8)
        mf6.ModflowGwtdsp(self.transport(start=start), alh=3, ath1=2, ath2=1, alv=0.3, atv=0.1)
        self.run_modflow()
        self.run_levee()
        for index, length in ((k, 0.3), (j, 0.1)):
            before, after = (np.cov(index.ravel(), aweights=np.abs(values).ravel(), ddof=0)
                             for values in (start, self.last_fields()[0]))
            self.assertAlmostEqual(after - before, 2 * length * 8 + 1 / 6, delta=0.05)  # and that of the stairs


class WaterTables(Case):
    def bucket(self, name, start, rates, storage=None, kind="Gwt"):
        """One cell of 10 by 10 by 10 with a specific yield of 0.1, which a well drains and fills with clean water."""
        flow = self.flow([(100, 1, 1)] * len(rates), dict(nlay=1, nrow=1, ncol=1, delr=10, delc=10, top=10, botm=0),
                         name, npf=dict(icelltype=1), start=start)
        mf6.ModflowGwfsto(flow, iconvert=1, ss=0, sy=0.1, transient=True)
        mf6.ModflowGwfwel(flow, pname="well", stress_period_data={k: [((0, 0, 0), q)] for k, q in enumerate(rates)})
        self.transport(start=1, storage=storage, kind=kind)
        self.run_modflow()
        self.run_levee("Checkpoint/Steps=1")
        return [float(row["mass"]) for row in self.table("statistics.csv")]

    def test_what_does_not_drain_stays_in_its_cell(self):
        solid = dict(bulk_density=1, distcoef=0.5)
        for name, storage, held, value in (
                ("water", None, 225, 175 / 225), ("linear", dict(sorption="linear", **solid), 675, 625 / 675),
                ("root", dict(sorption="freundlich", sp2=0.5, **solid), 675, (np.sqrt(1 + 625 / 225) - 1) ** 2)):
            with self.subTest(name):
                masses = self.bucket(name, 9, (-0.5, 0.5), storage)
                self.assertAlmostEqual(masses[0], held, delta=1e-9)
                self.assertAlmostEqual(masses[-1], held - 50, delta=0.1)
                self.assertAlmostEqual(self.summary()["max"], value, delta=1e-3)
        self.levee(self.name_file, "--output", "parts", "Time/End=100")
        self.levee(self.name_file, "--output", "parts", "--resume")
        self.assertAlmostEqual(self.summary("parts")["max"], value, delta=1e-3)

    def test_the_heat_of_the_rock_does_not_shrink(self):
        masses = self.bucket("heat", 5, (0.25,), dict(density_solid=2000, heat_capacity_solid=1046), "Gwe")
        self.assertAlmostEqual(masses[0], 0.25 * 500 + 0.75 * 0.5 * 1000, delta=1e-9)

    def test_a_source_in_a_dry_cell_goes_to_the_water_below(self):
        for newton in (None, "newton"):
            flow = self.flow([(100, 1, 1)], dict(nlay=3, nrow=1, ncol=10, delr=10, delc=10, top=30, botm=[20, 10, 0]),
                             f"model-{newton}", npf=dict(icelltype=1), start=15, newtonoptions=newton)
            mf6.ModflowGwfchd(flow, stress_period_data=[((2, 0, 0), 15), ((2, 0, 9), 14)])
            mf6.ModflowGwtsrc(self.transport(), highest_saturated=True, stress_period_data=[((0, 0, 3), 1)])
            self.run_modflow()
            self.run_levee()
            listed = self.last_fields()[0]
            self.assertAlmostEqual(self.summary()["source_total"]["SRC_0"], -100)
            self.assertLess(self.summary()["max"], 1)
            for place in ("Point=35, 5, 25", "Cells=1, 1, 4"):
                self.run_levee("Source src_0/List=none", f"Source leak/{place}", "Source leak/Rate=1")
                np.testing.assert_allclose(self.last_fields()[0][1:], listed[1:], atol=1e-6)


class Waters(Case):
    def bore(self, rate, **options):
        """It joins two aquifers, of which only the upper gets water, and only the lower loses it."""
        flow = self.flow([(400, 40, 1)], dict(nlay=3, nrow=1, ncol=5, top=3, botm=[2, 1, 0]), npf=dict(k33=1e-12))
        mf6.ModflowGwfwel(flow, pname="well", auxiliary="c", stress_period_data=[((0, 0, 0), 0.25, 1)])
        mf6.ModflowGwfchd(flow, pname="head", stress_period_data=[((1, 0, 0), 10), ((2, 0, 0), 10)])
        mf6.ModflowGwfmaw(flow, pname="bore", nmawwells=1, packagedata=[(0, 0.1, 0, 10, "specified", 2, "deep")],
                          connectiondata=[(0, n, (2 * n, 0, 4), 3, 0, 10, 0.2) for n in (0, 1)], boundnames=True,
                          perioddata=[(0, "rate", rate)], no_well_storage=True, **options)
        return self.transport(sources=[("well", "aux", "c")])

    def test_a_bore_mixes_with_only_the_flows_budget(self):
        self.bore(-0.05)
        self.run_modflow()
        for ranks in (1, 3):
            self.assertIn("follows the solute through BORE", self.run_levee(ranks=ranks).stdout)
            fluxes = self.summary()["source_flux"]
            self.assertAlmostEqual(fluxes["HEAD"], 0.2, delta=1e-4)
            self.assertAlmostEqual(fluxes["BORE"], 0.05, delta=1e-4)
            self.assertAlmostEqual(self.summary()["source_total"]["BORE"], 0.05 * (400 - 5), delta=0.02)
        self.assertIn("BORE/DEEP", {row["name"] for row in self.table("fluxes.csv")})
        self.run_levee("Time/End=0")
        self.assertAlmostEqual(self.summary()["source_flux"]["HEAD"], 0.2, delta=1e-4)
        for end in (0, 400):
            self.run_levee(f"Time/End={end}", "Equation/Direction=backward", "Source head/Value=1")
            self.assertAlmostEqual(self.summary()["source_flux"]["WELL"], 0.2, delta=1e-4)

    def test_a_bore_that_is_fed_from_above(self):
        model = self.bore(0.25, budget_filerecord="bore.bud")
        mf6.ModflowGwtmwt(model, flow_package_name="bore", packagedata=[(0, 0)], mwtperioddata=[(0, "rate", 3)],
                          concentration_filerecord="bore.bin",
                          observations={"bore.csv": [("c", "concentration", (0,))]})
        self.run_modflow()
        self.run_levee()
        np.testing.assert_allclose(self.last_fields("bore.bin"), 2, rtol=1e-3)
        self.assertAlmostEqual(float(self.table("bore.csv")[-1]["C"]), 2, delta=1e-3)

    def test_a_stream_needs_its_own_budget(self):
        for saved in (None, "stream.bud"):
            flow = self.column([(200, 1, 1)], n=6)
            flow.npf.k = np.array([10, 10, 1e-9, 1e-9, 10, 10])
            mf6.ModflowGwfsfr(flow, pname="stream", nreaches=2, connectiondata=[[0, -1], [1, 0]],
                              budget_filerecord=saved, packagedata=[
                                  (k, (0, 0, 1 + 3 * k), 1, 1, 1e-3, 14 - k, 1, 9, 0.03, 1, 1, 0) for k in (0, 1)])
            self.transport(sources=[("well", "aux", "c0")])
            self.run_modflow()
            if not saved:
                self.fails(2, ["STREAM (SFR)", "BUDGET FILEOUT", "subsection Source STREAM"], self.name_file)
        self.run_levee()
        self.assertAlmostEqual(self.summary()["source_flux"]["HEAD"], 0.25, delta=1e-3)


if __name__ == "__main__":
    if not importlib.util.find_spec("flopy"):
        try:
            os.execv(python := modflow_environment() / "python", [python, *sys.argv])
        except unittest.SkipTest:
            pass  # each test says so
    unittest.main(warnings="ignore")  # FloPy leaves its files open
