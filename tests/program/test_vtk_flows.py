"""Velocities in VTK files: our own, and those of other solvers."""

import base64
import itertools
import json
import lzma
import math
import shutil
import unittest

import meshio
import numpy as np

import grids
from support import OUTSIDE_FLOWS, ProgramTest

WAVE = "sin(pi*(y - 0.2*sin(pi*x)))"  # a function of the stream function


def wavy(x, y):
    return 1, 0.2 * math.pi * math.cos(math.pi * x), 0


class OwnFiles(ProgramTest):
    def test_data_at_points_and_in_cells_give_second_order(self):
        for place in ("point_data", "cell_data"):
            errors = []
            for n in (16, 32):
                points, cells = grids.channel(2 * n, n)
                points = [(x + 0.1 * math.sin(math.pi * x) * math.sin(2 * y), y, 0) for x, y, _ in points]
                where = points if place == "point_data" else [np.mean([points[p] for p in cell], 0) for _,
                                                              cell in cells]
                self.write("flow.vtu", grids.vtu(points, cells, **{place: {"q": [wavy(x, y) for x, y, _ in where]}}))
                self.in_flow("flow.vtu", f"Boundary/Value={WAVE}", f"Equation/Exact solution={WAVE}")
                errors.append(self.assert_physical()["l1_error"])
            self.assertGreater(math.log2(errors[0] / errors[1]), 1.7, place)

    def test_a_mixture_of_cells_holds_an_even_flow(self):
        points, cells = grids.mixture(4, polyhedra=True)
        self.write("flow.vtu", grids.vtu(points, cells, cell_data={"U": [(2, 0, 0)] * len(cells)}))
        summary = self.assert_carries("flow.vtu", "x < 0.3", "Time/End=0.1", "Mesh/Refinements=1")
        self.assertLess(summary["velocity_correction"], 0.01)
        self.assertAlmostEqual(summary["mass"], 0.3, delta=2e-3)

    def test_a_series_in_pieces(self):
        points, cells = grids.channel(16, 2)
        for time, speed in ((0, 0), (1, 1), (2, -1), (3, 0.5)):
            for piece in (0, 1):
                own = grids.with_own_points(points, cells[piece::2])
                self.write(f"t{time}/{piece}.vtu", grids.vtu(*own, {"velocity": [(speed, 0)] * 64}, {"k": [time] * 16}))
            self.write(f"{time}.pvtu", '<VTKFile><PUnstructuredGrid>' + "".join(
                f'<Piece Source="t{time}\\{piece}.vtu"/>' for piece in (0, 1)) + "</PUnstructuredGrid></VTKFile>")
        self.write("flow.pvd", "<VTKFile><Collection>\r\n" + "".join(
            f'<DataSet timestep="{time}" file="{time}.pvtu"/>\r\n' for time in range(4)) + "</Collection></VTKFile>")
        self.write("flow.series", "\ufeff"
                   + json.dumps({"files": [{"name": f"{t}.pvtu", "time": t} for t in range(4)]}))
        even = ["Equation/Initial value=1", "Boundary/Value=1", "Boundary end/Where=x > 1.99", "Boundary end/Value=1"]
        for flow, more, volume in (("flow.pvd", [], 0.25), ("flow.series", ["Time/Step=3"], 0.25),
                                   ("flow.pvd", ["Equation/Velocity time=2"], -3),
                                   ("flow.pvd", ["Equation/Velocity time=latest"], 1.5)):
            self.in_flow(flow, *even, "Time/End=3", *more, ranks=3)
            self.assertAlmostEqual(self.assert_physical()["boundary_total"]["end"], volume, delta=1e-12)
        self.in_flow("flow.pvd", "Time/End=2", "Equation/Source=field('k') + speed + vx")
        self.assertAlmostEqual(self.summary()["mass"] + sum(self.summary()["boundary_total"].values()), 2 * (2 + 1.5),
                               delta=0.05)
        self.flow_is_refused(['"wind"', "velocity"], "flow.pvd", "Equation/Velocity field=wind")
        self.write("t3/1.vtu", (self.folder / "t3/1.vtu").read_text()[:500])
        self.flow_is_refused(["t3/1.vtu", "cut short"], "flow.pvd", "Time/End=3")

    def inflow(self, flow):
        self.in_flow(flow, "Boundary inlet/Where=x < 1e-6", "Boundary inlet/Type=outflow", "Boundary inlet/Value=1",
                     "Time/End=0.01")
        return -self.assert_physical()["boundary_flux"]["inlet"]

    def test_lagrange_cells_use_all_nodes_in_any_order(self):
        """The velocity is 4 y^3, so 1 enters the unit square or cube."""
        square, cube = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [(0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
        halves = [[0, 1, 2], [0, 2, 3]]
        shapes = {70: [square], 69: [[square[i] for i in half] for half in halves], 72: [square + cube],
                  73: [[side[i] for side in (square, cube) for i in half] for half in halves],
                  71: [np.cumsum([(0, 0, 0), *path], 0) for path in itertools.permutations(np.eye(3))]}
        for (kind, all_corners), degree in itertools.product(shapes.items(), (3, 5)):
            points, cells = [], []
            for corners in all_corners:
                nodes = {tuple(np.sum(some, 0)) for some in itertools.combinations_with_replacement(corners, degree)}
                further = sorted(nodes - {tuple(degree * np.array(corner)) for corner in corners}, key=hash)
                cells.append((kind, list(range(len(points), len(points) + len(nodes)))))
                points += [*map(tuple, corners), *(tuple(np.array(node) / degree) for node in further)]
            self.write("flow.vtu", grids.vtu(points, cells, {"U": [(4 * y**3, 0, 0) for _, y, _ in points]}))
            self.assertAlmostEqual(self.inflow("flow.vtu"), 1, 9, (kind, degree))

    def test_grids_compressors_and_odd_cells(self):
        """Each has the speed 1 in a channel of width 2."""
        head = "# vtk DataFile Version 4.2\n\nASCII\nDATASET "
        points = "POINTS 6 float 0 0 0 1 0 0 3 0 0 0 2 0 1 2 0 3 2 0\n"
        velocity = "POINT_DATA 6 VECTORS U float" + " 1 0 0" * 6
        momentum = "POINT_DATA 6 VECTORS Momentum float" + " 4 0 0" * 6
        cells = "UNSTRUCTURED_GRID " + points + "CELLS 4 15 4 0 1 4 3 3 0 1 2 0 4 1 2 5 4 CELL_TYPES 4 9 4 0 9\n"
        for text in ("STRUCTURED_POINTS DIMENSIONS 3 2 1 ORIGIN 0 5 0 SPACING 1 2 1 " + velocity,
                     "STRUCTURED_GRID DIMENSIONS 3 2 1 " + points + velocity,
                     "RECTILINEAR_GRID DIMENSIONS 3 2 1 X_COORDINATES 3 float 0 1 3 Y_COORDINATES 2 float 0 2 "
                     "Z_COORDINATES 1 float 0 " + velocity,
                     cells + velocity + "\nMETADATA\nCOMPONENT_NAMES\n\nY\n\nINFORMATION 0\n\n",
                     cells + "CELL_DATA 4 VECTORS U float 1 0 0 9 9 9 9 9 9 1 0 0",
                     cells + momentum + " SCALARS Density float LOOKUP_TABLE default" + " 4" * 6):
            self.assertAlmostEqual(self.inflow(self.write("flow.vtk", head + text)), 2, 12, text)
        self.flow_is_refused(["no velocity", "Density"], self.write("flow.vtk", head + cells + momentum))
        raw = np.array([1, 0, 0] * 6, "<f4").tobytes()
        for name, packed in (("LZMA", lzma.compress(raw)), ("LZ4", bytes([0xF0, len(raw) - 15]) + raw)):
            data = (base64.b64encode(np.array([1, len(raw), 0, len(packed)], "<u4")) + base64.b64encode(packed))
            self.write("flow.vti", f"""<VTKFile compressor="vtk{name}DataCompressor">
                <ImageData Origin="0 0 0" Spacing="1 3 1" Direction="0 1 0 1 0 0 0 0 1"><Piece Extent="4 6 0 1 0 0">
                <PointData><DataArray Name="U" type="Float32" NumberOfComponents="3" format="binary">{data.decode()}
                </DataArray></PointData></Piece></ImageData></VTKFile>""")
            self.assertAlmostEqual(self.inflow("flow.vti"), 2, 12, name)

    def test_each_snapshot_is_checked_and_remembered(self):
        points, cells = grids.channel(4, 2)
        for time, speed in enumerate((1, 0, 1, 1)):
            self.write(f"{time}.vtu", grids.vtu(points, cells, {"U": [(speed, 0)] * len(points)}))
        self.write("flow.pvd", "<VTKFile><Collection>" + "".join(
            f'<DataSet timestep="{time}" file="{time}.vtu"/>' for time in range(4)) + "</Collection></VTKFile>")
        # While the flow rests, all that the well injects is a correction.
        well = ("Source well/Point=0.7, 0.7", "Source well/Fluid rate=0.01")
        self.assertIn("Balancing changes", self.in_flow("flow.pvd", "Time/End=3", *well, "--check").stdout)
        self.in_flow("flow.pvd", "Time/End=0.5")
        shutil.copy(self.folder / "1.vtu", self.folder / "2.vtu")
        self.fails(2, ['"2.vtu at t = 2" has other'], "flow.prm", "Equation/Velocity file=flow.pvd", "Time/End=3",
                   "--resume")

    def test_dispersion_follows_the_flow(self):
        plume = "exp(-(0.6*x + 0.8*y - 0.4 - 0.5*t)^2/(0.01 + 0.04*t) - (0.8*x - 0.6*y)^2/(0.01 + 0.006*t))"
        plume += "*0.01/sqrt((0.01 + 0.04*t)*(0.01 + 0.006*t))"
        self.levee("rotation", "Mesh/Cells=48", "Equation/Velocity=0.6; 0.8", "Equation/Capacity=2", "Time/End=0.6",
                   "Equation/Dispersivity=0.02; 0.002", "Equation/Diffusion=0.001*speed - 0.001*vy/0.8*(x > 9)",
                   *(f"{key}={plume.replace('0.04*', '0.042*')}"
                     for key in ("Equation/Initial value", "Equation/Exact solution", "Boundary/Value")))
        self.assertLess(self.summary()["l1_error"], 0.005 * self.summary()["mass"])
        self.assertIn("no effect", self.levee("rotation", "Equation/Dispersivity=1; 1; 1", "--check").stdout)
        self.fails(2, ["negative"], "rotation", "Equation/Dispersivity=-1")
        self.fails(2, ["speed"], "rotation", "Equation/Velocity=speed; 0")


@unittest.skipUnless((OUTSIDE_FLOWS / "vtk").exists(), "The flow files are absent.")
class OutsideFiles(ProgramTest):
    def test_all_keep_bounds_and_mass(self):
        # On its 24 cells, the velocity of ASPECT is mostly divergence, which levee would leave alone.
        coarse = ["Equation/Balance velocity=true", "Boundary/Type=wall"]
        for pattern, tracer, end in (("ogs-contracer/*_30_*", "y > 0.7", 1e5), ("ogs-pyramids/*.vtu", "y > 0.5", 0.2),
                                     ("ogs-quadratic/*.vtu", "y > 0.5", 500), ("aspect-shell/*.pvd", "x > y", 1e7),
                                     ("dumux-tracer/*.vtu", "x > 0.5", 3e4), ("dumux-staircase/*.vtu", "y > 6e-4", 1),
                                     ("flow123d-seepage/*.pvd", "z > 0.5", 500),
                                     ("flow123d-fracture/*.pvd", "x > 0.5", 0.2)):
            with self.subTest(pattern):
                self.assert_carries(next((OUTSIDE_FLOWS / "vtk").glob(pattern)), tracer, f"Time/End={end}",
                                    *coarse * pattern.startswith("aspect"))

    def test_the_tracer_of_opengeosys(self):
        """Its reference is backward Euler with long steps, so levee takes the same steps."""
        files = {time: next(OUTSIDE_FLOWS.glob(f"vtk/ogs-contracer/*_t_{time}.*")) for time in (108000, 432000)}
        references = {time: meshio.read(file) for time, file in files.items()}
        points = references[108000].points[:, :2]
        self.in_flow(files[108000], "Equation/Capacity=0.38", "Equation/Dispersivity=1; 0.1", "Boundary/Type=neumann",
                     "Boundary inlet/Where=x < 1e-6 && y > 0.6 && y < 0.8", "Boundary inlet/Value=1.19438*(t <= 3600)",
                     "Time/End=432000",
                     "Time/Step=3600", "Time/Theta=1", "Output/Points="
                     + "; ".join(f"{x}, {y}" for x, y in points[::7]))
        for time, reference in references.items():
            own = [float(row["u"]) for row in self.table("points.csv") if float(row["time"]) == time]
            expected = reference.point_data["Cs"].ravel()[::7]
            self.assertLess(np.linalg.norm(own - expected) / np.linalg.norm(expected), 0.03)


if __name__ == "__main__":
    unittest.main()
