"""OpenFOAM cases whose flows are known exactly: couplings, walls, phases, times, and what is refused."""

import re
import unittest

import numpy as np

from foam_writer import Block, Case
from support import ProgramTest

OPEN = {"left": "patch", "right": "patch"}
FEED = "Boundary left/Value=1"


def along_x(speed=1.0):
    return lambda x, y, z: (speed, 0, 0)


def cyclic(first, second, kind="cyclic", keys=""):
    return {first: f"{kind}; neighbourPatch {second} {keys}", second: f"{kind}; neighbourPatch {first} {keys}"}


def sector(angle, start=0.0):
    """Of a ring between the radii 1 and 2."""
    return lambda x, y, z: ((1 + x) * np.cos(start + angle * y), (1 + x) * np.sin(start + angle * y), z)


class FoamTest(ProgramTest):
    def channel(self, cells=(10, 2, 1), types=None, name="case", **options):
        return Case(self.folder / name, [Block(cells)], {**OPEN, **(types or {})}, **options)

    def written(self, time, name="u", patch=None):
        text = (self.output / "foam" / str(time) / name).read_text()
        return np.array(re.search(rf"{patch or 'internalField'} [^(}}]*\(([^)]*)\)", text)[1].split(), float)


class Couplings(FoamTest):
    def two_blocks(self, types, depth, place=lambda x, y, z: (1 + x, y, z)):
        blocks = [Block((6, 2, depth[0]), right="a"), Block((5, 3, depth[1]), place, left="b")]
        walls = {"back": "wall", "front": "wall"} if max(depth) > 1 else {}
        return Case(self.folder / "case", blocks, {**OPEN, **walls, **types})

    def test_linear_solutions_cross_each_kind_of_interface(self):
        hosts = "nonOverlapPatch", "originalPatch"
        kinds = [cyclic("a", "b", "cyclicAMI", "; transform noOrdering")] + [
            {"c": f"{kind}; {host} a; neighbourPatch d", "d": f"{kind}; {host} b; neighbourPatch c"}
            for kind, host in zip(("cyclicACMI", "nonConformalCyclic"), hosts)]
        for types in kinds:
            for depth, ranks in (((1, 1), 1), ((3, 2), 3)):
                with self.subTest(types=types, ranks=ranks):
                    self.two_blocks(types, depth).flux(1, along_x())
                    exact = "1 + x + 0.5*y - 0.25*z"
                    self.in_flow("case", "Boundary/Type=dirichlet", f"Boundary/Value={exact}", "Equation/Source=1",
                                 f"Equation/Exact solution={exact}", "Equation/Diffusion=0.1", "Solver/Tolerance=1e-10",
                                 ranks=ranks)
                    summary = self.summary()
                    self.assertLess(summary["l1_error"], 1e-9)
                    self.assertLess(summary["velocity_correction"], 1e-12)
                    self.assert_carries("case", "(x < 0.8)*(y > 0.4)", "Time/End=0.6")
                    self.flow_is_refused(["coupled patch", "Degree"], "case", "Mesh/Refinements=1")

    def test_what_an_interface_leaves_uncovered_is_boundary(self):
        types = {"c": "nonConformalCyclic; originalPatch a; neighbourPatch d",
                 "d": "nonConformalCyclic; originalPatch b; neighbourPatch c"}
        self.two_blocks(types, (1, 1), lambda x, y, z: (1 + x, y + 0.3, z)).flux(1, along_x(0))
        self.in_flow("case", "Equation/Diffusion=1", "Boundary a/Type=neumann", "Boundary a/Value=1",
                     "Boundary right/Value=0", ranks=3)
        self.assertAlmostEqual(self.summary()["boundary_flux"]["right"], 0.3, delta=1e-9)

    def test_a_sector_gives_the_answer_of_the_whole(self):
        quarter = np.pi / 2
        turned = "; transform rotational; rotationAxis (0 0 1); rotationCentre (0 0 0)"
        settings = ["Equation/Initial value=(x*y*(x*x - y*y) > 0)*(1 + z)", "Time/End=1", "Time/Step=0.1",
                    "Equation/Diffusion=0.02; 0; 0; 0; 0.02; 0; 0; 0; 0.1"]

        def means(name, cells, angle, types, ranks=1):
            case = Case(self.folder / name, [Block(cells, sector(angle))], {**types, "back": "wall", "front": "wall"})
            case.flux(1, lambda x, y, z: (-y, x, 0), closed=("back", "front"))
            self.in_flow(name, *settings, ranks=ranks)
            self.assert_physical()
            return self.written(1).reshape(cells)[:, :8]

        whole = means("whole", (3, 32, 2), 4 * quarter, cyclic("bottom", "top"))
        self.assertGreater(np.ptp(whole), 0.3)
        for number, (kind, keys, ranks) in enumerate((("cyclic", "", 1), ("cyclic", turned, 3),
                                                      ("cyclicAMI", turned, 1),
                                                      ("cyclicAMI", turned + "; rotationAngle 90", 3))):
            part = means(f"part{number}", (3, 8, 2), quarter, cyclic("bottom", "top", kind, keys), ranks)
            np.testing.assert_allclose(part, whole, atol=2e-4)

    def test_a_periodic_direction_of_one_cell(self):
        Case(self.folder / "case", [Block((1, 8, 1))], cyclic("left", "right")).flux(1, lambda x, y, z: (1 + y, 0, 0))
        self.in_flow("case", "Equation/Diffusion=1", "Equation/Source=2", "Boundary/Type=dirichlet",
                     "Equation/Exact solution=y*(1 - y)", "Stabilization/Scheme=none", "Degree=2", ranks=3)
        self.assertLess(self.summary()["l1_error"], 1e-10)


class Walls(FoamTest):
    def setUp(self):
        super().setUp()
        self.case = self.channel((2, 5, 1))
        self.case.flux(1, along_x(0))
        self.case.scalar(1, "nut", lambda x, y, z: 1, bottom=0.1)
        self.case.scalar(1, "T", lambda x, y, z: 7, bottom=3)
        # In series: the wall's diffusivity over half a cell, and the cells' over the rest.
        self.resistance = 0.1 / 0.1 + 0.9 / 1
        self.settings = ["Equation/Diffusion=field('nut')", "Boundary top/Value=0", "Solver/Tolerance=1e-9"]

    def flux(self, *settings):
        self.in_flow("case", *self.settings, *settings)
        return self.summary()["boundary_flux"]["top"]

    def test_a_wall_has_its_own_diffusivity_and_values(self):
        self.assertAlmostEqual(self.flux("Boundary bottom/Value=field('T')"), 3 / self.resistance)
        np.testing.assert_allclose(self.written(1, patch="bottom"), 3)
        flux = self.flux("Boundary bottom/Type=robin", "Boundary bottom/Value=1", "Boundary bottom/Coefficient=2")
        self.assertAlmostEqual(flux, 1 / (self.resistance + 0.5))
        np.testing.assert_allclose(self.written(1, patch="bottom"), 1 - flux / 2)

    def test_a_law_has_the_value_of_the_wall(self):
        flux = self.flux("Boundary bottom/Type=neumann", "Boundary bottom/Value=1 - u^4")
        self.assertAlmostEqual(flux, 1 - (flux * self.resistance)**4, delta=1e-6)

    def test_a_flux_of_mass_leaves_given_fluxes_alone(self):
        self.case.flux(1, along_x(1000), dimensions="1 0 -1")
        self.flow_is_refused(["writeObjects(rho)"], "case")
        self.case.scalar(1, "rho", lambda x, y, z: 1000)
        self.in_flow("case", "Equation/Diffusion=0.01", "Boundary bottom/Type=neumann", "Boundary bottom/Value=1",
                     "Source dose/Point=0.3, 0.5", "Source dose/Rate=1")
        self.assertAlmostEqual(self.summary()["boundary_flux"]["right"], 2)


class Names(FoamTest):
    def test_groups_patterns_zones_and_viscosity(self):
        case = self.channel((4, 2, 1), {"bottom": "wall; inGroups List<word> 2(wall heated)"})
        case.flux(1, along_x())
        case.zones(rear=lambda x, y, z: x > 0.5, last=lambda x, y, z: x > 0.75)
        case.write("constant", "transportProperties", "dictionary",
                   "transportModel Newtonian; nu nu [0 2 -1 0 0] 0.25;")
        for name, more, total in (("heated", [], 1), ("wall", [], 2), ("?o*", [], 2),
                                  ("wall", ["Boundary top/Type=wall"], 1)):
            self.in_flow("case", f"Boundary {name}/Type=neumann", f"Boundary {name}/Value=1", *more,
                         "Equation/Diffusion=nu", "Equation/Source=nu*zone('rear')", "Monitor end/Zone=rear")
            summary = self.summary()
            self.assertAlmostEqual(summary["boundary_flux"]["right"], total + 0.125)
            self.assertAlmostEqual(summary["monitors"]["end"]["volume"], 0.5)
        self.levee(self.output / "parameters.prm", "--check")
        self.flow_is_refused(["no zone", "rear"], "case", "Equation/Source=zone('rotor')")
        self.flow_is_refused(["same faces"], "case", "Boundary wall/Value=1", "Boundary b*/Value=2")

    def test_regions(self):
        self.channel().write("0", "U", "volVectorField", "internalField uniform (0.01 0 0); boundaryField {}")
        self.channel(region="air").flux(100, along_x(2))
        self.channel(region="solid")
        self.in_flow("case", "Equation/Source=1")
        self.assertAlmostEqual(self.summary()["max"], 0.5)
        self.flow_is_refused(["region air"], "case", "Equation/Velocity field=U")
        self.channel(region="water").flux(100, along_x(4))
        self.flow_is_refused(["Flow region", "air, water"], "case")
        self.in_flow("case", "Equation/Source=1", "Equation/Flow region=water")
        self.assertAlmostEqual(self.summary()["max"], 0.25)


class Times(FoamTest):
    def entered(self, *settings):
        self.in_flow("case", FEED, "Time/Tolerance=1e-4", *settings)
        return -self.assert_physical()["boundary_total"]["left"]

    def test_start_and_period(self):
        case = self.channel()
        for time, speed in ((10, 1), (11, 3), (12, 2)):
            case.flux(time, along_x(speed))
        for start in ("flow", "10"):
            self.assertAlmostEqual(self.entered(f"Time/Start={start}", "Time/End=10.4", "Output/Interval=0.3"), 0.56)
            self.assertEqual([time for time, _ in self.solutions()], [10, 10.3, 10.4])
        self.flow_is_refused(["starts at t = 10"], "case", "Time/Start=flow", "Time/End=0.4")
        # After the end, the speeds 2, 3, 2 repeat; or 2, 1, 3, 2.
        for period, mean in ((2, 2.5), (3, 2)):
            self.assertAlmostEqual(self.entered("Time/Start=12", "Time/End=18", f"Equation/Flow period={period}"),
                                   6 * mean, delta=1e-3)
        self.flow_is_refused(["at most 3"], "case", "Time/End=18", "Equation/Flow period=4")

    def test_a_tracer_stays_in_its_phase(self):
        case = self.channel((20, 2, 1))
        for time in (0.1, 0.3, 0.5):
            case.flux(time, along_x())
            case.scalar(time, "alpha.water", lambda x, y, z: x < time + 0.2, left=1)
        settings = ["Equation/Phase=water", "Time/Start=flow", "Time/End=0.5", "Equation/Diffusion=0.01"]
        for ranks in (1, 3):
            self.in_flow("case", *settings, "Equation/Initial value=x < 0.3", "Monitor water/Where=", ranks=ranks)
            summary = self.assert_physical()
            self.assertAlmostEqual(summary["mass"], 0.3, delta=1e-5)
            self.assertAlmostEqual(summary["monitors"]["water"]["volume"], 0.7, delta=1e-5)
            self.assertGreater(self.written(0.5).reshape(20, 2)[10:14].min(), 0.7)
        self.flow_is_refused(["alpha.oil", "alpha.water"], "case", "Equation/Phase=oil")


class Refusals(FoamTest):
    def test_what_cannot_be_read(self):
        case = self.channel()
        case.flux(100, along_x())
        case.scalar(0, "nut", lambda x, y, z: 0.5)
        self.flow_is_refused(["Only time 0", "time 100"], "case", "Equation/Diffusion=field('nut')")
        self.in_flow("case", FEED, "Equation/Diffusion=field('case', 'nut')")
        moved = case.flux(100, along_x(), name="meshPhi")
        self.flow_is_refused(["moves"], "case", "Equation/Velocity time=latest")
        moved.unlink()
        case.write("100", "U", "volVectorField", "internalField uniform (1 0 0); boundaryField {}")
        case.write("constant", "MRFProperties", "dictionary", "rotor {cellZone rotor; omega 1;}")
        self.flow_is_refused(["turns", "phi"], "case", "Equation/Velocity field=U")
        case.flux(100, along_x(), dimensions="0 4 -1")
        self.flow_is_refused(["neither of volume nor of mass"], "case")
        for kind in ("overset", "cyclicPeriodicAMI", "somethingNew"):
            self.channel(types={"top": kind})
            self.flow_is_refused([kind, "does not take"], "case")

    def test_old_and_wide_lists_of_labels(self):
        case = self.channel()
        case.flux(1, along_x())
        neighbours = [face[2] for face in case.inner] + [-1] * (case.n_faces - len(case.inner))
        for kind in (np.int32, np.int64):
            (self.folder / "case/constant/polyMesh/neighbour").write_bytes(
                b"FoamFile {format binary; class labelList;}\n%d\n(%b)\n" % (case.n_faces,
                                                                             np.array(neighbours, kind).tobytes()))
            self.in_flow("case", FEED, "Time/End=0.5")
            self.assertAlmostEqual(self.assert_physical()["boundary_total"]["left"], -0.5)

    def test_a_large_correction_gets_a_notice(self):
        self.channel().flux(1, lambda x, y, z: (1 + 0.25 * x, 0, 0))
        self.assertIn("Balancing changes the velocity by", self.in_flow("case", FEED).stdout)


if __name__ == "__main__":
    unittest.main()
