"""Each kind of cell from each format, and files that are valid but easy to misread."""

import math
import unittest

import meshio
import numpy as np

import grids
from grids import abaqus, abaqus_nodes, channel, gmsh, legacy, unv, vtu
from support import ProgramTest

POINTS, CELLS = channel()
LEFT = [(3, [0, 5]), (3, [5, 10])]


class MeshFiles(ProgramTest):
    def run_on(self, name, text, *settings, **options):
        self.write("case.prm", f"subsection Mesh\n set Shape = file\n set File = {self.write(name, text)}\nend\n")
        return self.levee("case.prm", *settings, **options)

    def check(self, name, text, mass, *settings, says=(), velocity="1; 0"):
        """u = 1 enters at x = 0. Where faces are wrongly on the boundary, 0 enters."""
        with self.subTest(name):
            done = self.run_on(name, text, f"Equation/Velocity={velocity}", "Boundary/Value=x < 1e-9", *settings)
            self.assertAlmostEqual(self.summary()["mass"], mass, delta=1e-9)
            for words in says:
                self.assertIn(words, done.stdout)

    def test_any_mixture_in_any_format_holds_a_linear_solution(self):
        linear = ["Dimension=3", "Equation/Velocity=1; 0.5; -1", "Equation/Diffusion=0.01",
                  "Boundary/Value=x + 2*y + 2*z",
                  "Equation/Exact solution=x + 2*y + 2*z", "Solver/Tolerance=1e-9"]
        for name, write in (("a.msh", gmsh), ("a.inp", abaqus), ("a.unv", unv), ("a.vtk", legacy), ("a.vtu", vtu)):
            with self.subTest(name):
                self.run_on(name, write(*grids.mixture(4, polyhedra=".vt" in name)), *linear)
                self.assertEqual(self.summary()["cells"], 16 + 32 + 96 + 112)
                self.assertAlmostEqual(self.summary()["measure"], 1, delta=1e-13)
                self.assertLess(self.assert_physical()["l1_error"], 1e-8)
        written = meshio.read(self.solutions()[0][1][0])
        self.assertEqual({block.type for block in written.cells}, {"hexahedron", "wedge", "pyramid", "tetra"})

    def test_a_mixture_has_second_order_and_keeps_a_front_on_any_ranks(self):
        text, wave = gmsh(*grids.mixture(4)), "sin(3*(y - 0.5*x))*cos(2*(z - 0.2*x))"
        flow = ["Dimension=3", "Equation/Velocity=1; 0.5; 0.2"]
        errors = []
        for refinements in (0, 1, 2):
            self.run_on("a.msh", text, *flow, f"Boundary/Value={wave}", f"Equation/Exact solution={wave}",
                        f"Mesh/Refinements={refinements}", "Output/Format=none")
            errors.append(self.assert_physical()["l1_error"])
        self.assertGreater(math.log2(errors[1] / errors[2]), 1.85)
        masses = []
        for ranks in (1, 3):
            self.run_on("a.msh", text, *flow, "Mesh/Refinements=1", "Time/End=0.2", "Equation/Diffusion=1e-3",
                        "Equation/Initial value=hypot(x - 0.4, y - 0.4) < 0.3", "Time/Tolerance=1e-3", ranks=ranks)
            masses.append(self.assert_physical()["mass"])
        self.assertAlmostEqual(*masses, delta=1e-8)
        self.assertAlmostEqual(self.column("statistics.csv", "mass")[0] / (0.09 * math.pi), 1, delta=2e-3)
        self.fails(2, ["prisms or pyramids", "Refinements"], "case.prm", *flow, "Adaptivity/Cycles=1")

    def test_points_that_coincide(self):
        self.check("own.vtu", vtu(*grids.with_own_points(POINTS, CELLS)), 2, says=["merged"])
        beyond = [(x + 2, y, z) for x, y, z in POINTS]
        both = POINTS + beyond, CELLS + [(kind, [p + 15 for p in cell]) for kind, cell in CELLS]
        self.check("unfused.msh", gmsh(*both), 4, says=["merged"])
        # A cut that has a name is meant.
        cut = [(3, [4, 9]), (3, [9, 14])]
        self.check("cut.msh", gmsh(both[0], both[1] + cut, [[1]] * 16 + [[5]] * 2), 2, says=["not joined"])
        slit = [(kind, [15 if p == 2 and n == 2 else p for p in cell]) for n, (kind, cell) in enumerate(CELLS)]
        self.check("slit.vtk", legacy(POINTS + [POINTS[2]], slit), 1.5, says=["2 faces touch", "(1, 0.25)"])

    def test_hanging_nodes_polygons_and_other_planes(self):
        self.check("hanging.vtk", legacy(POINTS, [(9, [0, 2, 12, 10]), *CELLS[2:4], *CELLS[6:]]), 2, says=["hanging"])
        self.check("polygon.vtu", vtu(POINTS, [(7, [0, 2, 7, 12, 10]), *CELLS[2:4], *CELLS[6:]]), 2)
        self.check("upright.vtk", legacy([(x, 3, y) for x, y, _ in POINTS], CELLS), 2, says=["z is called y"])
        fine = [(1 + i / 2, j / 2, k / 2) for i in range(3) for j in range(3) for k in range(3)]
        cubes = [(12, [8 + c + step for step in (0, 9, 12, 3, 1, 10, 13, 4)]) for c in (0, 1, 3, 4, 9, 10, 12, 13)]
        coarse = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
        self.check("octree.vtu", vtu(coarse + fine, [(12, list(range(8))), *cubes]), 2, "Dimension=3",
                   velocity="1; 0; 0")

    def test_groups(self):
        by_region = "Equation/Capacity=region", "Equation/Initial value=1", "Time/End=0.1"
        self.check("nested.msh", gmsh(POINTS, CELLS, [[1, 9]] * 4 + [[2, 9]] * 4), 3, *by_region, says=["overlap"])
        for name, tags in (("CellEntityIds", "1 1 1 1 -2 -2 -2 -2"), ("material", "1 1 1 1 2 2 2 2")):
            self.check(f"{name}.vtk",
                       legacy(POINTS, CELLS, f"CELL_DATA 8\nSCALARS {name} int\nLOOKUP_TABLE default\n{tags}"),
                       3, *by_region)
        materials = abaqus(POINTS, CELLS) + ("*Elset, elset=a, generate\n1, 4\n*Elset, elset=b\n5, 6, 7, 8\n"
                                             "*Solid Section, elset=a\n*Solid Section, elset=b\n")
        self.check("edge.inp", materials + "*Elset, elset=edge\n1, 5\n*Surface, name=top\nb, S3\n", 3, *by_region)
        self.check("periodic.msh", gmsh(POINTS, CELLS, more="$Periodic\n1\n1 2 4\n1\n5 1\n$EndPeriodic\n"), 2,
                   says=["$Periodic"])

    def test_abaqus_names_of_boundaries(self):
        only = "Boundary/Value=0", "Boundary 1/Value=1"
        self.check("physical.inp", abaqus(POINTS, CELLS) + "*Element, type=T3D2, elset=Line1\n9, 1, 2\n"
                   "*Element, type=T3D3, elset=Line4\n10, 1, 2, 6\n*Elset, elset=PhysicalLine1\n10,\n", 1, *only)
        self.check("nodes.inp", abaqus(POINTS, CELLS) + "*Nset, nset=in, generate\n1, 11, 5\n", 2, only[0],
                   "Boundary in/Value=1")
        self.check("scopes.inp", "*Part, name=P\n" + abaqus(POINTS, CELLS)
                   + "*Elset, elset=s\n5\n*Surface, name=in\ns, S4\n"
                   "*End Part\n*Assembly\n*Instance, name=I, part=P\n*End Instance\n*Node\n1, 9, 9\n"
                   "*Elset, elset=s, instance=I\n1\n*Surface, name=in\ns, S4\n*End Assembly\n", 1, only[0],
                   "Boundary in/Value=1", says=["I.in"])

    def test_abaqus_geometry(self):
        moved = abaqus_nodes(POINTS[:10]) + "*System\n2, 1, 0, 2, 2, 0\n" + abaqus_nodes([("", 2 - x) for x,
                                                                                          *_ in POINTS[10:]], 11)
        self.check("system.inp", abaqus(POINTS, CELLS, moved), 2)
        polar = [(math.hypot(x, y), math.degrees(math.atan2(y, x))) for x, y, _ in POINTS]
        self.check("polar.inp", abaqus(POINTS, CELLS, abaqus_nodes(polar, options=",\n system=C")), 2)
        self.check("rod.inp", abaqus(POINTS, [(3, [0, 1, 2]), (3, [2, 3, 4])]), 2, "Dimension=1", velocity="1")
        cube = abaqus_nodes([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))] + [(9, 9, 9)])
        self.check("broken.inp", cube + "*Element, type=C3D20\n1, 1, 2, 3, 4, 5, 6, 7, 8,\n" + "9, " * 11 + "9\n", 1,
                   "Dimension=3", velocity="1; 0; 0")
        for keyword in ("*Elgen", "*Ngen", "*Nmap"):
            done = self.run_on("made.inp", abaqus(POINTS, CELLS) + f"{keyword}\n1, 4, 1\n", status=2)
            self.assertIn(keyword, done.stderr)

    def test_what_is_not_needed_is_skipped(self):
        self.check("arrays.vtk", legacy(POINTS, CELLS, "CELL_DATA 8\nCOLOR_SCALARS c 2\n" + "0.5 1\n" * 8
                   + "LOOKUP_TABLE t 1\n0 0 0 1\nFIELD f 3\nsoil 1 8 string\n" + "wet sand\n" * 7 + "\nb 1 8 bit\n"
                                        + "1 " * 8
                   + "\ns 1 8 signed_char\n" + "-1 " * 8 + "\nTENSORS6 stress float\n" + "-nan(ind) " * 48
                   + "\nPOINT_DATA 15\nTEXTURE_COORDINATES uv 1 float\n" + "0 " * 15 + "\nGLOBAL_IDS g vtkIdType\n"
                                        + "1 " * 15), 2)
        self.check("arrays.vtu", vtu(POINTS, CELLS, {"log": ["-Infinity"] * 15, "short": [1]}).replace(
            "<CellData>", '<CellData><DataArray type="String" format="binary">AAAA</DataArray>'), 2)
        parametric = gmsh([(*point, 1, 4, 0.5) for point in POINTS], CELLS).replace("Nodes", "ParametricNodes")
        self.check("parametric.msh", parametric, 2)
        self.check("membrane.unv", unv(POINTS, CELLS, "-1\n2477\n1 0 0 0 0 0 0 1\ngauge\n8 99 0 0\n-1\n", {9: 71}), 2)
        self.check("nine.unv",
                   unv(POINTS, [(9, [c + step for step in (0, 2, 12, 10, 1, 7, 11, 5, 6)]) for c in (0, 2)]), 2)

    def test_a_section_that_is_opened_twice(self):
        done = self.levee(self.write("case.prm", "subsection Boundary left\nset Value = 1\nend\nsubsection Equation\n"
                                     "set Diffusion = 1\nend\nsubsection Boundary left\nset Type = neumann\nend\n"),
                          "--check")
        self.assertIn("on line 1 and on line 7. Together they give Type = neumann and Value = 1", done.stdout)

    def test_a_boundary_from_a_formula(self):
        settings = ["Equation/Velocity=1; 0", "Boundary left/Value=0",
                    "Boundary slot/Where=x == 0 && y > 0.25 && y < 0.5",
                    "Boundary slot/Value=2", "Mesh/Cells=16"]
        self.levee("circular", *settings, "Adaptivity/Cycles=1", ranks=3)
        np.testing.assert_allclose([self.summary()["boundary_flux"][name] for name in ("slot", "left", "right")],
                                   [-0.5, 0, 0.5], atol=1e-10)
        self.fails(2, ["same faces"], "circular", *settings, "Boundary other/Where=y < 0.4")
        self.fails(2, ["every face"], "circular", "Boundary slot/Where=x == 0.5001")
        self.fails(2, ["already"], "circular", "Boundary left/Where=1")


if __name__ == "__main__":
    unittest.main()
