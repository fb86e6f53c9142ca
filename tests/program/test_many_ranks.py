"""Flows that are so long that each rank lacks most of their cells. The answer must be that of one rank."""

import re
import unittest

import numpy as np

import grids
from foam_writer import SIDES, Block, Case
from support import ProgramTest, modflow_environment
from studies import sites

LINEAR = ["Stabilization/Scheme=none", "Degree=1", "Solver/Tolerance=1e-11", "Time/Tolerance=1e-8"]


class RanksTest(ProgramTest):
    def assert_alike(self, flow, *settings, ranks=4):
        """Returns the log and the summary of the many ranks."""
        logs, summaries = [], []
        for count in (1, ranks):
            logs.append(self.in_flow(flow, *LINEAR, "Output/Format=none", *settings, ranks=count).stdout)
            summaries.append(self.summary())
        one, many = summaries
        self.assertGreater(one["max"] - one["min"], 0.01)
        for key in ("cells", "measure", "mass", "min", "max", "velocity_correction"):
            np.testing.assert_allclose(many[key], one[key], rtol=1e-7, atol=1e-9, err_msg=key)
        self.assertEqual(list(many["boundary_flux"]), list(one["boundary_flux"]))
        np.testing.assert_allclose(*(list(own["boundary_flux"].values()) for own in summaries), rtol=1e-6, atol=1e-9)
        self.assertEqual(*(sorted(re.findall(r"Notice: (?!u ends).*", log)) for log in logs))
        return logs[1], many


class Vtk(RanksTest):
    FEED = ("Boundary inlet/Where=x < 1e-6", "Boundary inlet/Type=open", "Boundary inlet/Value=y",
            "Equation/Diffusion=1e-3")

    def write_pieces(self, name, points, cells, n_pieces, point_data=None, cell_data=None):
        """Strips across x. The data are functions of the position."""
        points = np.array(points)
        centers = np.array([points[np.hstack(cell)].mean(0) for _, cell in cells])
        for piece, own in enumerate(np.array_split(np.argsort(centers[:, 0], kind="stable"), n_pieces)):
            used = np.unique(np.concatenate([np.hstack(cells[c][1]) for c in own]))
            renumbered = [(cells[c][0], np.searchsorted(used, cells[c][1]).tolist()) for c in own]
            data = ({key: [function(*place) for place in places] for key, function in (functions or {}).items()}
                    for functions, places in ((point_data, points[used]), (cell_data, centers[own])))
            self.write(f"{name}-{piece}.vtu", grids.vtu(points[used], renumbered, *data))
        return self.write(f"{name}.pvtu", "<VTKFile><PUnstructuredGrid>" + "".join(
            f'<Piece Source="{name}-{piece}.vtu"/>' for piece in range(n_pieces)) + "</PUnstructuredGrid></VTKFile>")

    @staticmethod
    def strip(n=160, across=4):
        points, cells = grids.channel(n, across)
        return [(10 * x, y, 0) for x, y, _ in points], cells

    def test_velocities_at_points_and_in_cells(self):
        def velocity(x, y, z):
            return 1 + 0.3 * np.sin(x) * (1 - 2 * y), -0.3 * np.cos(x) * y * (1 - y), 0

        for place, n_pieces in (("point_data", 7), ("cell_data", 7), ("cell_data", 1)):
            with self.subTest(place=place, n_pieces=n_pieces):
                flow = self.write_pieces("flow", *self.strip(), n_pieces,
                                         **{place: {"U": velocity, "k": lambda x, y, z: 0.01 * x}})
                self.assert_alike(flow, *self.FEED, "Equation/Reaction=field('k')")

    def test_each_rank_learns_of_what_only_another_has(self):
        """Near the outlet are a region, a named boundary, a hanging node and a fracture."""
        points, cells = self.strip(80, 2)
        a, b, c, d = cells.pop()[1]
        for ends in ((a, b), (b, c), (c, d), (d, a), (a, c)):
            points.append(tuple(np.mean([points[end] for end in ends], 0)))
        south, east, north, west, middle = range(len(points) - 5, len(points))
        cells += [(grids.QUADRILATERAL, own) for own in ([a, south, middle, west], [south, b, east, middle],
                                                         [middle, east, c, north], [west, middle, north, d])]
        cells += [(3, [b, east]), (3, [east, c]), (3, [middle, east])]
        numbers = {"region": lambda x, y, z: 7 if x > 19.99 else 5 if x > 19 else 0}
        flow = self.write_pieces("flow", points, cells, 5, {"U": lambda *_: (1, 0, 0)}, numbers)
        log, summary = self.assert_alike(flow, *self.FEED, "Equation/Reaction=0.1*(region == 5)",
                                         "Boundary 7/Type=open")
        self.assertIn("on 2 face(s)", log)
        self.assertIn("has 1 cells of a lower dimension", log)
        self.assertGreater(summary["boundary_flux"]["7"], 0.2)

    def test_a_crack_stays_open_where_a_rank_cannot_see_its_end(self):
        points, cells = self.strip(80, 2)
        copies = {p: len(points) + i for i, p in enumerate(range(81, 160))}
        points += [points[p] for p in copies]
        cells[80:] = [(kind, [copies.get(p, p) for p in cell]) for kind, cell in cells[80:]]
        flow = self.write_pieces("flow", points, cells, 1, {"U": lambda *_: (1, 0, 0)})
        log, summary = self.assert_alike(flow, *self.FEED[:2], "Boundary inlet/Value=y > 0.5", "Boundary/Type=open",
                                         "Equation/Diffusion=0.01", "Equation/Reaction=10*(y < 0.5)*(x < 15)")
        self.assertIn("158 faces touch", log)
        self.assertAlmostEqual(summary["boundary_flux"]["0"], 0.5, delta=0.01)  # nothing reaches the side that reacts

    def test_a_series_whose_mesh_changes(self):
        for place in ("point_data", "cell_data"):
            for time, (n, n_pieces) in enumerate(((80, 5), (80, 5), (50, 5), (30, 2))):
                self.write_pieces(str(time), *self.strip(n, 2), n_pieces, **{place: {"U": lambda *_: (1 + time, 0, 0)}})
            self.write("flow.pvd", "<VTKFile><Collection>" + "".join(
                f'<DataSet timestep="{time}" file="{time}.pvtu"/>' for time in range(4)) + "</Collection></VTKFile>")
            _, summary = self.assert_alike("flow.pvd", *self.FEED[:3], "Time/End=3", "Time/Step=0.5")
            self.assertAlmostEqual(summary["boundary_total"]["inlet"], -0.5 * 7.5, 9)

    def test_a_damaged_piece_gets_one_error(self):
        flow = self.write_pieces("flow", *self.strip(), 7, {"U": lambda *_: (1, 0, 0)})
        self.write("flow-5.vtu", (self.folder / "flow-5.vtu").read_text()[:500])
        self.write("flow.prm", "subsection Mesh\n set Shape = flow\nend\n")
        self.fails(2, ["flow-5.vtu", "cut short"], "flow.prm", f"Equation/Velocity file={flow}", ranks=4)

    def test_more_ranks_than_cells(self):
        self.assert_alike(self.write_pieces("flow", *self.strip(2, 1), 2, {"U": lambda *_: (1, 0, 0)}), *self.FEED)


class OpenFoam(RanksTest):
    def duct(self, cells, types):
        case = Case(self.folder / "case", [Block(cells, lambda x, y, z: (20 * x, y, z))],
                    {"back": "wall", "front": "wall", **types})
        case.flux(1, lambda x, y, z: (1 + y, 0, 0), closed=("back", "front"))
        case.scalar(1, "nut", lambda x, y, z: 1e-3 * x, top=0.1)
        case.zones(filter=lambda x, y, z: x > 18)

    def test_fields_zones_and_walls(self):
        self.duct((80, 3, 2), {"left": "patch", "right": "patch"})
        self.assert_alike("case", "Boundary left/Value=y", "Boundary top/Value=0", "Equation/Diffusion=field('nut')",
                          "Equation/Source=zone('filter')")

    def test_a_cyclic_pair_on_different_ranks(self):
        self.duct((80, 3, 2), {"left": "cyclic; neighbourPatch right", "right": "cyclic; neighbourPatch left"})
        self.assert_alike("case", "Equation/Source=x > 15", "Equation/Reaction=0.1")

    def test_more_ranks_than_cells(self):
        self.duct((2, 1, 1), {"left": "patch", "right": "patch"})
        self.assert_alike("case", "Boundary left/Value=y")

    def test_a_steady_front_costs_no_more_work_and_keeps_all_ranks_busy(self):
        case = Case(self.folder / "case", [Block((60, 60, 1))], dict.fromkeys(SIDES[:4], "patch"))
        case.flux(1, lambda x, y, z: (1, 0.7, 0))
        counts = []
        for ranks in (1, 8):
            self.in_flow("case", "Boundary left/Value=1", "Boundary bottom/Value=0", "Output/Format=none", ranks=ranks)
            counts.append(self.assert_physical())
        self.assertLess(counts[1]["cell_visits"], 1.5 * counts[0]["cell_visits"])
        self.assertLess(counts[1]["longest_chain"], 0.5 * counts[0]["longest_chain"])


class Modflow(RanksTest):
    def test_sites_with_wells_a_water_table_and_polygons(self):
        modflow_environment()
        for site in (sites.layered(self.folder / "layered", 24), sites.voronoi(self.folder / "voronoi", 22)):
            with self.subTest(site.folder.name):
                site.run_flow()
                flow = next(site.folder.glob("*.grb"))
                np.save(self.folder / "porosity.npy", np.random.default_rng(1).uniform(0.1, 0.3, len(site.volumes())))
                last = ", ".join(map(str, (len(site.levels) - 1, *site.cells[-3])))
                self.assert_alike(flow, "Time/End=1460", "Time/Step=365", "Equation/Capacity=array('porosity.npy')",
                                  "Equation/Dispersivity=30; 3; 1", f"Source leak/Cells={last}", "Source leak/Rate=5")


if __name__ == "__main__":
    unittest.main()
