"""Flows that OpenFOAM makes here and now."""

import gzip
import os
import re
import shutil
import unittest
from pathlib import Path

import numpy as np

from foam_writer import Block, Case
from support import ROOT, ProgramTest

EXAMPLES = Path("/usr/share/doc/openfoam-examples/examples/incompressible")
FACES = {"inlet": "0 4 7 3", "outlet": "1 2 6 5", "bottom": "0 1 5 4", "top": "3 7 6 2", "back": "0 3 2 1",
         "front": "4 5 6 7"}
SNAPPY = """castellatedMesh true; snap true; addLayers false; mergeTolerance 1e-6; addLayersControls {}
geometry {ball {type searchableSphere; centre (1.03 0.52 0.49); radius 0.27;}}
castellatedMeshControls {maxLocalCells 100000; maxGlobalCells 100000; minRefinementCells 0; nCellsBetweenLevels 1;
  features (); refinementSurfaces {ball {level (1 1);}} resolveFeatureAngle 30; refinementRegions {}
  locationInMesh (0.11 0.12 0.13); allowFreeStandingZoneFaces true;}
snapControls {nSmoothPatch 3; tolerance 2; nSolveIter 30; nRelaxIter 5;}
meshQualityControls {maxNonOrtho 65; maxBoundarySkewness 20; maxInternalSkewness 4; maxConcave 80; minVol 1e-13;
  minTetQuality 1e-15; minArea -1; minTwist 0.02; minDeterminant 0.001; minFaceWeight 0.05; minVolRatio 0.01;
  minTriangleTwist -1; nSmoothScale 4; errorReduction 0.75;}"""

LAYERS = """addLayers true; addLayersControls {relativeSizes true; layers {"ball|top|bottom" {nSurfaceLayers 2;}}
expansionRatio 1.3; finalLayerThickness 0.4; minThickness 0.1; nGrow 0; featureAngle 60; nRelaxIter 5;
nSmoothSurfaceNormals 1; nSmoothNormals 3; nSmoothThickness 10; maxFaceThicknessRatio 0.5;
maxThicknessToMedialRatio 0.3; minMedialAxisAngle 90; nBufferCellsNoExtrude 0; nLayerIter 50;}"""


def foam_values(path, patch="internalField"):
    return np.array(re.search(rf"(?s)\b{patch}\s.*?\(([^)]*)\)\s*;", path.read_text())[1].split(), float)


@unittest.skipUnless(shutil.which("simpleFoam"), "OpenFOAM is absent.")
class OpenFoam(ProgramTest):
    def foam(self, case, *commands):
        for words in commands:
            done = self.call([*words.split(), "-case", self.folder / case],
                             env={"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ, "PWD": str(self.folder)})
        return done.stdout

    def dictionary(self, name, text, kind="dictionary"):
        self.write(name, f"FoamFile {{version 2.0; format ascii; class {kind}; object {Path(name).name};}}\n{text}\n")

    def duct(self, cells="40 10 1", types=None, controls="", case="duct"):
        """Laminar flow through [0, 3] x [0, 1] x [0, 1], which enters with the speed 1."""
        types = {"inlet": "patch", "outlet": "patch", "bottom": "wall", "top": "wall", "back": "empty",
                 "front": "empty", **(types or {})}
        shutil.copytree(ROOT / "prm/flows/pitzDaily/system", self.folder / case / "system")
        self.dictionary(f"{case}/system/blockMeshDict", f"""
            vertices ((0 0 0) (3 0 0) (3 1 0) (0 1 0) (0 0 1) (3 0 1) (3 1 1) (0 1 1));
            blocks (hex (0 1 2 3 4 5 6 7) core ({cells}) simpleGrading (2 1 1));
            boundary ({' '.join(f'{name} {{type {types[name]}; faces (({FACES[name]}));}}' for name in FACES)});""")
        self.dictionary(f"{case}/system/controlDict", "startFrom startTime; startTime 0; stopAt endTime; endTime 40;"
                        f"deltaT 1; writeControl timeStep; writeInterval 20; {controls}")
        self.dictionary(f"{case}/constant/transportProperties", "transportModel Newtonian; nu 0.05;")
        self.dictionary(f"{case}/constant/turbulenceProperties", "simulationType laminar;")
        fixed = " ".join(f"{name} {{type {kind.split(';')[0]};}}" for name, kind in types.items()
                         if kind not in ("patch", "wall"))
        self.dictionary(f"{case}/0/U", f"""dimensions [0 1 -1 0 0 0 0]; internalField uniform (0 0 0); boundaryField
            {{".*" {{type noSlip;}} inlet {{type fixedValue; value uniform (1 0 0);}} outlet {{type zeroGradient;}}
            {fixed}}}""", "volVectorField")
        self.dictionary(f"{case}/0/p", f"""dimensions [0 2 -2 0 0 0 0]; internalField uniform 0; boundaryField
            {{".*" {{type zeroGradient;}} outlet {{type fixedValue; value uniform 0;}} {fixed}}}""", "volScalarField")
        self.foam(case, "blockMesh")
        return case

    def example(self, path):
        if not (EXAMPLES / path).exists():
            self.skipTest("The package openfoam-examples is absent.")
        case = Path(shutil.copytree(EXAMPLES / path, self.folder / Path(path).name))
        for packed in case.rglob("*.gz"):
            packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
            packed.unlink()
        return case.name

    def test_the_mean_residence_time_is_volume_over_flow_rate(self):
        for case, cells, types in (("flat", "40 10 1", None), ("square", "15 5 5", {"back": "wall", "front": "wall"})):
            self.foam(self.duct(cells, types, case=case), "simpleFoam")
            self.in_flow(case, "Boundary inlet/Type=outflow", "Boundary inlet/Value=10*(t < 0.1)",
                         "Equation/Diffusion=0.01", "Time/End=25")
            rows = [row for row in self.table("fluxes.csv") if row["name"] == "outlet"]
            times, totals = (np.array([float(row[key]) for row in rows]) for key in ("time", "total"))
            self.assertAlmostEqual(totals[-1], 1, delta=1e-3)
            self.assertAlmostEqual(np.diff(totals) @ (times[1:] + times[:-1]) / 2 - 0.05, 3, delta=0.03)

    def test_every_way_to_write_a_case_gives_one_result(self):
        settings = ["Boundary inlet/Value=y > 0.5", "Equation/Diffusion=0.002*region + 0*field('p')", "Time/End=1.5"]
        masses = []
        for number, controls in enumerate(("", "writeFormat binary;", "writeCompression on;")):
            self.foam(self.duct(controls=controls, case=f"duct{number}"), "simpleFoam")
            done = self.in_flow(self.write(f"duct{number}/case.foam", "") if number else "duct0", *settings)
            masses.append(self.assert_physical()["mass"])
        np.testing.assert_allclose(masses, masses[0], rtol=1e-4)
        for line in ("2D, 400 cells", "region core (1)", "times: 20, 40; the run takes 40", "fields: p",
                     "top (3): 40 faces, measure 3, wall", "1 enters through boundary inlet"):
            self.assertIn(line, done.stdout)

        for file in shutil.copytree(self.folder / "duct0", self.folder / "windows").rglob("*"):
            if file.is_file():
                file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
        self.in_flow("windows", *settings)
        self.assertEqual(self.summary()["mass"], masses[0])

        self.foam("duct0", "foamToVTK -latestTime")
        for flow, more in (("duct0", ["Equation/Velocity field=U"]), ("duct0", ["Dimension=3"]),
                           ("duct0", ["Mesh/Refinements=1"]), ("duct0", ["Solver/Assembly=meshworker"]),
                           ("duct0", ["Adaptivity/Steps=10", "Adaptivity/Maximum level=1"]),
                           ("duct0/VTK/duct0.vtm.series", ["Equation/Diffusion=0.002"])):
            with self.subTest(flow=flow, settings=more):
                self.in_flow(flow, *settings, *more, ranks=3)
                self.assertAlmostEqual(self.assert_physical()["mass"] / masses[0], 1, delta=0.1 if "VTK" in flow
                                       else 0.02)

    def test_post_process_reads_the_results(self):
        self.foam(self.duct(), "simpleFoam")
        before = sorted((self.folder / "duct").rglob("*"))
        self.in_flow("duct", "Boundary inlet/Value=1", "Time/End=1", "Mesh/Refinements=1", ranks=3)
        self.assertEqual(sorted((self.folder / "duct").rglob("*")), before)
        np.testing.assert_array_equal(foam_values(self.output / "foam/1/u", "inlet"), 1)
        # The OpenFOAM of Debian 13 fails on any function object.
        self.foam("output/foam", "checkMesh -writeFields (cellVolume) -time 1")
        volumes, values = (foam_values(self.output / "foam/1" / name) for name in ("cellVolume", "u"))
        self.assertAlmostEqual(volumes @ values, self.summary()["mass"], delta=1e-5)
        self.assertIn("volScalarField: u", self.foam("output/foam", "postProcess -field u"))

    def test_cyclic_patches(self):
        cyclic = {"bottom": "cyclic; neighbourPatch top", "top": "cyclic; neighbourPatch bottom"}
        self.duct("12 6 1", cyclic)
        self.dictionary("duct/0/U", """dimensions [0 1 -1 0 0 0 0]; internalField uniform (0 1 0);
            boundaryField {"(in|out)let" {type slip;} "(top|bottom)" {type cyclic;}}""", "volVectorField")
        self.flow_is_refused(["no results", "did not fail"], "duct")
        for ranks in (1, 3):
            self.in_flow("duct", "Equation/Velocity field=U", "Mesh/Refinements=2", "Time/End=1.25", "Time/Step=0.01",
                         "Equation/Initial value=sin(2*pi*y)", "Equation/Exact solution=sin(2*pi*(y - t))", ranks=ranks)
            self.assertLess(self.assert_physical()["l1_error"], 0.05)

    def test_a_snappy_mesh(self):
        self.duct("15 5 5", {"back": "wall", "front": "symmetryPlane"})
        self.dictionary("duct/system/snappyHexMeshDict", SNAPPY)
        report = self.foam("duct", "snappyHexMesh -overwrite", "simpleFoam", "checkMesh")
        self.assertGreater(int(re.search(r"polyhedra:\s*(\d+)", report)[1]), 20)
        summary = self.assert_carries("duct", "y > 0.5", "Time/End=0.3")
        self.assertAlmostEqual(summary["measure"], float(re.search(r"Total volume = ([\d.]+\d)", report)[1]),
                               delta=1e-3)
        self.foam("duct", "foamToVTK -latestTime")
        self.in_flow("duct/VTK/duct.vtm.series", "Boundary inlet/Value=1", "Time/End=0.3")
        self.assertAlmostEqual(self.assert_physical()["measure"], summary["measure"], delta=1e-3)
        self.assertAlmostEqual(self.summary()["boundary_total"]["inlet"], -0.3, delta=1e-6)
        self.flow_is_refused(["Name the case itself"], next((self.folder / "duct/VTK").rglob("internal.vtu")))

    def turbulent_ball(self):
        """A snapped mesh with layers, and a k-epsilon flow on it, at the time 100. Returns the cells' volumes."""
        self.duct("24 8 8", {"back": "wall", "front": "wall"}, "endTime 100; writeInterval 100; writePrecision 10;")
        self.dictionary("duct/system/snappyHexMeshDict", SNAPPY + LAYERS)
        self.make_turbulent()
        self.assertIn("Layer mesh", self.foam("duct", "snappyHexMesh -overwrite"))
        self.foam("duct", "simpleFoam", "checkMesh -writeFields (cellVolume) -time 100")
        return foam_values(self.folder / "duct/100/cellVolume")

    def make_turbulent(self):
        self.dictionary("duct/constant/transportProperties", "transportModel Newtonian; nu 1e-5;")
        self.dictionary("duct/constant/turbulenceProperties", "simulationType RAS; RAS {RASModel kEpsilon;"
                        "turbulence on;}")
        for name, units, value, wall in (("k", "2 -2", 4e-3, "kqR"), ("epsilon", "2 -3", 1e-3, "epsilon"),
                                         ("nut", "2 -1", 0, "nutk"), ("s", "0 0", 0, None), ("T", "0 0", 0, None)):
            self.dictionary(f"duct/0/{name}", f"""dimensions [0 {units} 0 0 0 0]; internalField uniform {value};
                boundaryField {{".*" {{type {f'{wall}WallFunction' if wall else 'zeroGradient'};
                value uniform {value};}}
                inlet {{type fixedValue; value uniform {value if wall else 1};}} outlet {{type zeroGradient;}}}}""",
                            "volScalarField")

    def assert_wall_flux(self, case, wall, tolerance=0.05):
        """Heat from a wall at 1 into a flow at 0, as OpenFOAM's scalarTransport has it."""
        self.dictionary(f"{case}/0/s", f"""dimensions [0 0 0 0 0 0 0]; internalField uniform 0; boundaryField {{
            ".*" {{type zeroGradient;}} inlet {{type fixedValue; value uniform 0;}} frontAndBack {{type empty;}}
            {wall} {{type fixedValue; value uniform 1;}}
            outlet {{type inletOutlet; inletValue uniform 0; value uniform 0;}}}}""", "volScalarField")
        for name, text in (
                ("controlDict", """endTime 400; writeInterval 400; writeFormat ascii;
                    functions {s {type scalarTransport; field s;
                    libs ("libsolverFunctionObjects.so"); alphaD 1.4; alphaDt 1.2; writeControl writeTime;}}"""),
                ("fvSchemes", "divSchemes {div(phi,s) bounded Gauss limitedLinear 1;}"),
                ("fvSolution", """solvers {s {solver PBiCGStab; preconditioner DILU; tolerance 1e-10; relTol 0.1;}}
                    SIMPLE {residualControl {p 0;}} relaxationFactors {equations {s 0.95;}}""")):
            with (self.folder / case / "system" / name).open("a") as file:
                file.write(text)
        self.with_function_objects(case, "simpleFoam")
        peer = np.dot(*(foam_values(self.folder / case / "400" / name, "outlet") for name in ("phi", "s")))
        self.in_flow(case, "Dimension=3", "Equation/Diffusion=1.4*nu + 1.2*field('nut')", f"Boundary {wall}/Value=1")
        ratio = self.assert_physical()["boundary_flux"]["outlet"] / peer
        print(f"The flux through {wall} is {ratio:.4f} of OpenFOAM's.")
        self.assertAlmostEqual(ratio, 1, delta=tolerance)

    def test_the_heat_of_walls_with_layers(self):
        self.duct("24 8 8", {"back": "wall", "front": "wall"})
        self.dictionary("duct/system/snappyHexMeshDict", SNAPPY + LAYERS)
        self.make_turbulent()
        self.foam("duct", "snappyHexMesh -overwrite")
        shutil.copytree(self.folder / "duct", self.folder / "floor")
        self.assert_wall_flux("floor", "bottom")
        self.assert_wall_flux("duct", "ball")

    def test_the_heat_of_the_wall_behind_a_step(self):
        shutil.copytree(ROOT / "prm/flows/pitzDaily", self.folder / "step")
        self.foam("step", "blockMesh")
        # There the flux is limited by diffusion between cells, whose nut OpenFOAM averages, and levee puts in series.
        self.assert_wall_flux("step", "lowerWall", 0.08)

    def test_the_heat_of_a_channel(self):
        self.duct("30 12 1")
        self.make_turbulent()
        self.assert_wall_flux("duct", "bottom")

    def with_function_objects(self, case, solver):
        try:
            self.foam(case, solver)
        except AssertionError as failure:
            if "sha1" not in str(failure).lower():
                raise
            self.skipTest("This OpenFOAM fails on any function object.")

    def solve_coupled(self, name, blocks, types, inflow):
        """A laminar flow from the patch left to the patch right. Returns the cell means of a tracer in it."""
        Case(self.folder / name, blocks, {"left": "patch", "right": "patch", **types})
        shutil.copytree(ROOT / "prm/flows/pitzDaily/system", self.folder / name / "system")
        self.dictionary(f"{name}/system/controlDict", "startFrom startTime; startTime 0; stopAt endTime; endTime 200;"
                        "deltaT 1; writeControl timeStep; writeInterval 200; writePrecision 10;")
        with (self.folder / name / "system/fvSolution").open("a") as file:
            file.write("SIMPLE {residualControl {p 0;}} solvers {p {solver PCG; preconditioner DIC; relTol 0.01;}}")
        self.dictionary(f"{name}/constant/transportProperties", "transportModel Newtonian; nu 0.1;")
        self.dictionary(f"{name}/constant/turbulenceProperties", "simulationType laminar;")
        fixed = " ".join(f"{patch} {{type {entries.split(';')[0]}; value $internalField;}}"
                         for patch, entries in types.items()) + '"back|front" {type empty;}'
        self.dictionary(f"{name}/0/U", f"""dimensions [0 1 -1 0 0 0 0]; internalField uniform (0 0 0); boundaryField
            {{".*" {{type noSlip;}} left {{{inflow}}} right {{type zeroGradient;}} {fixed}}}""", "volVectorField")
        self.dictionary(f"{name}/0/p", f"""dimensions [0 2 -2 0 0 0 0]; internalField uniform 0; boundaryField
            {{".*" {{type zeroGradient;}} right {{type fixedValue; value uniform 0;}} {fixed}}}""", "volScalarField")
        self.foam(name, "simpleFoam")
        self.assertLess(self.assert_carries(name, "y > 0.6", "Time/End=0.5")["velocity_correction"], 0.01)
        self.in_flow(name, "Boundary left/Value=sin(4*atan2(y, x))", "Equation/Diffusion=0.02")
        return foam_values(self.output / "foam/200/u")

    def test_a_sector_gives_the_answer_of_the_whole(self):
        swirl = ("type cylindricalInletVelocity; origin (0 0 0); centre (0 0 0); axis (0 0 1); axialVelocity 0;"
                 "radialVelocity 1; rpm 10; value uniform (0 0 0);")
        turned = "transform rotational; rotationAxis (0 0 1); rotationCentre (0 0 0)"

        def means(name, n_quarters, kind, keys):
            def place(x, y, z):
                return (1 + x) * np.cos(n_quarters * np.pi / 2 * y), (1 + x) * np.sin(n_quarters * np.pi / 2 * y), z
            types = {"bottom": f"{kind}; neighbourPatch top; {keys}", "top": f"{kind}; neighbourPatch bottom; {keys}"}
            ring = Block((8, 12 * n_quarters, 1), place)
            return self.solve_coupled(name, [ring], types, swirl).reshape(8, -1)[:, :12]

        whole = means("whole", 4, "cyclic", "transform unknown")
        for kind in ("cyclic", "cyclicAMI"):
            np.testing.assert_allclose(means(kind, 1, kind, turned), whole, atol=2e-3)

    def test_interfaces_whose_faces_do_not_match(self):
        for name, offset, types in (
                ("whole", 0, {"a": "cyclicAMI; neighbourPatch b", "b": "cyclicAMI; neighbourPatch a"}),
                ("partial", 0.35, {"c": "cyclicACMI; nonOverlapPatch a; neighbourPatch d",
                                   "d": "cyclicACMI; nonOverlapPatch b; neighbourPatch c"})):
            blocks = [Block((10, 8, 1), right="a"), Block((9, 11, 1), lambda x, y, z: (1 + x, y + offset, z), left="b")]
            self.solve_coupled(name, blocks, types, "type fixedValue; value uniform (1 0 0);")
            self.assertAlmostEqual(self.column("fluxes.csv", "fluid")[-2], 1)

    def test_the_water_of_a_breaking_dam_keeps_its_tracer(self):
        case = self.example("../multiphase/interFoam/laminar/damBreak/damBreak")
        with (self.folder / case / "system/controlDict").open("a") as file:
            file.write("endTime 0.2; writeInterval 0.02;")
        for start in (self.folder / case).glob("0/*.orig"):
            shutil.copy(start, start.with_suffix(""))
        self.foam(case, "blockMesh", "setFields", "interFoam -noFunctionObjects")
        self.in_flow(case, "Equation/Phase=water", "Time/Start=flow", "Time/End=0.2", "Equation/Initial value=y > 0.1")
        self.assertAlmostEqual(self.assert_physical()["mass"] / self.column("statistics.csv", "mass")[0], 1, delta=1e-5)

    def scalar_transport(self, scheme, step):
        """OpenFOAM's function object on the frozen flow, for the time 1.5."""
        case = Path(shutil.copytree(self.folder / "duct", self.folder / scheme.split()[0]))
        for name in ("s", "T"):
            shutil.copy(case / "0" / name, case / "100")
        self.dictionary(f"{case.name}/constant/transportProperties", "DT 0;")
        self.dictionary(f"{case.name}/system/controlDict", f"""startFrom latestTime; stopAt endTime; endTime 101.5;
            deltaT {step}; writeControl runTime; writeInterval 1.5; timePrecision 8; functions {{
            nut {{type readFields; libs ("libfieldFunctionObjects.so"); fields (nut);}}
            s {{type scalarTransport; libs ("libsolverFunctionObjects.so"); field s; nut nut; nCorr 1;
                writeControl writeTime;}}}}""")
        self.dictionary(f"{case.name}/system/fvSchemes", f"""ddtSchemes {{default backward;}}
            gradSchemes {{default Gauss linear;}} divSchemes {{default Gauss {scheme};}}
            laplacianSchemes {{default Gauss linear corrected;}}""")
        self.dictionary(f"{case.name}/system/fvSolution",
                        'solvers {"s|T" {solver PBiCGStab; preconditioner DILU; tolerance 1e-8;}} SIMPLE {}')
        self.with_function_objects(case.name, "scalarTransportFoam")
        return foam_values(case / "101.5/s")

    def test_a_step_on_a_snapped_mesh_has_half_of_openfoams_error(self):
        volumes = self.turbulent_ball()

        def means(*settings):
            self.in_flow("duct", "Equation/Diffusion=field('nut')", "Boundary inlet/Value=1", "Time/End=1.5", *settings)
            self.assertEqual(self.assert_physical()["cells"], len(volumes))
            return foam_values(self.output / "foam/1.5/u")

        reference = means("Degree=3", "Time/Step=0.075")
        error, *with_fixed_steps = (volumes @ abs(means(f"Time/Step={step}") - reference)
                                    for step in ("auto", 0.05, 0.015, 0.002))
        self.assertLess(max(with_fixed_steps), 1.1 * min(error, *with_fixed_steps))
        peers = [volumes @ abs(self.scalar_transport(scheme, 0.01) - reference)
                 for scheme in ("vanLeer", "linearUpwind grad(s)")]
        self.assertLess(error, 0.5 * min(peers))

    def test_the_cavity_follows_its_times(self):
        self.foam(self.example("icoFoam/cavity/cavity"), "blockMesh", "icoFoam")
        summary = self.assert_carries("cavity", "x > 0.05", "Time/End=0.5")
        self.assertAlmostEqual(summary["mass"], 0.005, delta=1e-14)

    def test_the_elbow(self):
        self.foam(self.example("icoFoam/elbow"), f"fluentMeshToFoam {self.folder}/elbow/elbow.msh", "icoFoam")
        self.assert_carries("elbow", "y > 8", "Time/End=10", "Equation/Diffusion=0.01")
        self.in_flow("elbow", "Boundary velocity-inlet-6/Value=1", "Time/End=5", "Adaptivity/Steps=10",
                     "Adaptivity/Maximum level=1")
        self.assertGreater(self.assert_physical()["cells"], 3 * 918)

    def test_pitz_daily(self):
        self.foam(self.example("simpleFoam/pitzDaily"), "blockMesh", "simpleFoam -noFunctionObjects")
        self.assert_carries("pitzDaily", "y > 0.012", "Time/End=0.002", "Equation/Diffusion=1e-5 + field('nut')/0.7")
        for diffusion in ("1e-5 + field('nut')/0.7", "1e-5"):
            self.in_flow("pitzDaily", f"Equation/Diffusion={diffusion}", "Boundary inlet/Value=y > 0.012")
            self.assert_physical()

    def test_cases_that_cannot_be_used(self):
        self.foam(self.duct(controls="writeFormat binary;"), "simpleFoam")
        self.foam(self.duct("8 4 1", case="other"), "simpleFoam")
        phi = self.folder / "duct/40/phi"
        whole = phi.read_bytes()
        start = whole.index(b"(", whole.index(b"List<scalar>")) + 1
        for content, causes in ((whole[:2000], ["cut short"]), (whole[:-200], ["cut short"]),
                                ((self.folder / "other/40/phi").read_bytes(), ["another mesh"]),
                                (whole[:start] + np.float64("nan").tobytes() + whole[start + 8:], ["diverged"])):
            phi.write_bytes(content)
            self.flow_is_refused(["40/phi", *causes], "duct")
        phi.write_bytes(whole)
        self.flow_is_refused(["times are 20, 40"], "duct", "Equation/Velocity time=30")
        self.flow_is_refused(['"nut"', "Name one of p"], "duct", "Equation/Diffusion=field('nut')")
        self.flow_is_refused(["constant/polyMesh"], "duct/system")

    def decomposed_duct(self):
        """Solved on four ranks, whose borders cross a cyclic pair. Then reconstructed, in the case `whole`."""
        self.duct("9 4 4", {"back": "cyclic; neighbourPatch front", "front": "cyclic; neighbourPatch back"},
                  "writeFormat binary;", "split")
        inlet = self.folder / "split/0/U"
        inlet.write_text(inlet.read_text().replace("uniform (1 0 0)", "uniform (1 0 0.5)"))
        self.dictionary("split/system/decomposeParDict",
                        "numberOfSubdomains 4; method simple; coeffs {n (2 1 2); delta 0.001;}")
        self.foam("split", "decomposePar", "mpirun -np 4 simpleFoam -parallel")
        shutil.copytree(self.folder / "split", self.folder / "whole")
        self.foam("whole", "reconstructPar -latestTime")

    def test_decomposed_cases(self):
        self.decomposed_duct()
        shutil.copytree(self.folder / "whole", self.folder / "collated", ignore=shutil.ignore_patterns("processor*"))
        self.foam("collated", "decomposePar -latestTime -fileHandler collated")
        shutil.rmtree(self.folder / "collated/40")
        shutil.copytree(self.folder / "split", self.folder / "bare",
                        ignore=shutil.ignore_patterns("*Addressing", "cellZones"))
        settings = ["Boundary inlet/Value=(y > 0.5)*(z < 0.5)", "Equation/Diffusion=0.01*(1 + field('p')^2)",
                    "Solver/Tolerance=1e-9", "Stabilization/Scheme=none", "Degree=1"]
        self.in_flow("whole", *settings)
        expected = foam_values(self.output / "foam/40/u")
        for case, ranks in (("split", 2), ("collated", 3), ("bare", 8)):
            with self.subTest(case):
                self.in_flow(case, *settings, ranks=ranks)
                self.assertLess(self.summary()["velocity_correction"], 1e-3)
                if case == "bare":
                    parts = [foam_values(self.output / f"foam/processor{k}/40/u") for k in range(4)]
                    np.testing.assert_allclose(np.sort(np.concatenate(parts)), np.sort(expected), atol=1e-7)
                else:
                    self.foam("output/foam", "reconstructPar" + " -fileHandler collated" * (case == "collated"))
                    np.testing.assert_allclose(foam_values(self.output / "foam/40/u"), expected, atol=1e-7)

        split = self.folder / "split"
        self.flow_is_refused(["Name the case itself"], "split/processor1")
        for moved, causes in (("processor2", ["lacks its part processor2"]), ("processor3", ["processor3", "lacks"]),
                              ("processor1/40", ["processor1 lacks the time 40"]),
                              ("processor2/40/phi", ["processor2/40/phi", "missing"])):
            (split / moved).rename(self.folder / "aside")
            self.fails(2, causes, "flow.prm", "Equation/Velocity file=split", ranks=1 + 2 * (moved == "processor3"))
            (self.folder / "aside").rename(split / moved)
        shutil.copy(split / "processor1/constant/polyMesh/points", split / "processor2/constant/polyMesh")
        self.flow_is_refused(["processor2"], "split")


if __name__ == "__main__":
    unittest.main()
