import base64
import resource
import shutil
import struct
import unittest

from support import ROOT, ProgramTest

MESH = (ROOT / "tests/data/mixed.msh").read_text(encoding="utf-8")


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


class BadInput(ProgramTest):
    def refused(self, causes, *arguments, **options):
        with self.subTest(causes):
            self.fails(2, causes, *arguments, **options)
            self.assertFalse(self.output.exists())

    def test_mistakes_in_a_file_name_the_line(self):
        for section, lines, causes in (
                ("Mesh", "set Cels = 4", ["line 2", 'mean "Cells"']),
                ("Mesh", "set Velocity = 1", ["line 2", "belongs in subsection Equation"]),
                ("Equations", "", ["line 1", 'mean "Equation"']),
                ("Mesh", "set Cells = 4\nset cells = 5", ["line 3", "twice", "line 2"]),
                ("Time", "set End = 1,5", ["line 2", "point"]),
                ("Equation", "set Source = 1,5", ["line 2", "point"]),
                ("Equation", "set Source = sin(x", ["line 2", ") is missing"]),
                ("Equation", "set Source = 2*eps", ["line 2", '"eps" is unknown']),
                ("Equation", "set Velocity = 1; 2; 3", ["line 2", "3 components"]),
                ("Equation", "set Source = sqrt(x - 0.5)", ["line 2", "NaN at (0."]),
                ("Boundary left", "set Value = 1/y", ["line 2", "infinite at (0, 0)"]),
                ("Equation", "set Diffusion = x - 0.9", ["line 2", "negative"]),
                ("Equation", "set Capacity = -1", ["line 2", "negative"]),
                ("Equation", "set Diffusion = 1; 2; 2; 1", ["line 2", "positive semi-definite"]),
                ("Equation", "set Diffusion = 1; 0.5; 0; 1", ["line 2", "not symmetric"]),
                ("Output", "set Points = 0.5, 1.2", ["line 2", "outside"]),
                ("Boundary inlet", "", ["line 1", "left", "top"])):
            self.refused(["case.prm", *causes], self.write("case.prm", f"subsection {section}\n{lines}\nend\n"))

    def test_files_that_are_not_what_they_should_be(self):
        (self.folder / "folder.prm").mkdir()
        self.refused(["directory"], "folder.prm")
        self.refused(["empty"], self.write("empty.prm", ""))
        self.refused(["absent.prm", "Cannot open"], "absent.prm", ranks=3)
        self.refused(["line 2"], self.write("bad.json", '{"Mesh":\n {"Cells" 4}}'))
        self.refused(["--resum", "--resume"], "layer", "--resum")

    def test_bad_meshes(self):
        case = self.write("case.prm", "subsection Mesh\nset Shape = file\nset File = a.msh\nend")
        for text, settings, causes in (
                (MESH[:MESH.index("8 2 2 8")], [], ["a.msh", "cut short"]),
                (MESH.replace("5 0.55 0.45", "5 -0.5 0.2"), [], ["a.msh", "tangled"]),
                (MESH.replace("3 1 0 0", "3 0.75 0.25 0"), [], ["a.msh", "degenerate"]),
                (MESH, ["Dimension=3"], ["a.msh", "dimension 2"]),
                (MESH, ["Boundary 1/Value=1", "Boundary entrée/Value=2"], ["same faces"]),
                (MESH, ["Adaptivity/Cycles=1"], ["simplices", "Refinements"]),
                (MESH, ["Boundary 1/Shape=circle"], ["shape"])):
            self.write("a.msh", text)
            self.refused(causes, case, *settings, *(["Mesh/Refinements=1"] if "shape" in causes else []))
        self.refused(["tangled"], "layer", "Mesh/Distortion=0.5", ranks=3)
        self.refused(["hyper_shel"], "layer", "Mesh/Shape=generator", "Mesh/Generator=hyper_shel")

    def test_headers_that_claim_a_huge_size(self):
        """Under a cap on memory, so that believing one would fail in another way."""
        huge, data = "2000000000", ROOT / "tests/data"
        gmsh = "$MeshFormat\n{} 8\n$EndMeshFormat\n$Nodes\n"
        legacy = "# vtk DataFile Version 3.0\n\n{}\nDATASET UNSTRUCTURED_GRID\n"
        packed = base64.b64encode(struct.pack("<4I", 1, int(huge), int(huge), 8)).decode() + "eJwDAAAAAAE="
        for name, text in (
                ("a.msh", gmsh.format("2.2 0") + f"{huge}\n1 0 0 0\n"),
                ("b.msh", gmsh.format("4.1 0") + f"1 {huge} 1 {huge}\n2 1 0 {huge}\n1\n"),
                ("a.vtk", legacy.format("ASCII") + f"POINTS {huge} double\n0 0 0\n"),
                ("b.vtk", legacy.format("BINARY") + f"CELLS {huge} {huge}\n0000"),
                ("a.unv", f"-1\n2412\n1 94 1 1 7 {huge}\n1 2 3 4\n"),
                ("a.vtu", '<VTKFile type="UnstructuredGrid" compressor="vtkZLibDataCompressor"><UnstructuredGrid>'
                 f'<Piece NumberOfPoints="{huge}"><Points><DataArray type="Float64" NumberOfComponents="3" '
                 f'format="binary">{packed}</DataArray></Points></Piece></UnstructuredGrid></VTKFile>')):
            self.refused([name], "layer", "Mesh/Shape=file", f"Mesh/File={self.folder / self.write(name, text)}",
                         preexec_fn=cap_memory)
        self.write("a.inp", (data / "square.inp").read_text() + f"*Elset, elset=all, generate\n1, {huge}\n")
        self.levee(self.write("a.prm", "subsection Mesh\nset Shape = file\nset File = a.inp\nend\n"), "Time/End=1",
                   "--check", preexec_fn=cap_memory, timeout=60)
        case = self.write("flow.prm", "subsection Mesh\nset Shape = flow\nend\n")
        for name, old, new in (("points", "12((", f"{huge}(("), ("owner", "11(0 0 1 0 1 0 1 0 1 0 1)", huge + "{0}"),
                               ("faces", "11(4(", f"11({huge}("), ("boundary", "nFaces 1;", f"nFaces {huge};")):
            for part in (data / "sample.foam.flow").read_text().replace(old, new).split("\n@@FILE ")[1:]:
                self.write(*f"foam/{part}\n".split("\n", 1))
            self.refused([name], case, "Equation/Velocity file=foam", preexec_fn=cap_memory)
        model = shutil.copytree(ROOT / "prm/flows/well-field", self.folder / "model")
        for name, change in (("flow.cbc", lambda old: old[:24] + struct.pack("<i", int(huge)) + old[28:]),
                             ("flow.dis.grb",
                              lambda old: old.replace(b"NDIM 1 960       ", b"NDIM 1 " + huge.encode()))):
            (model / name).write_bytes(change((model / name).read_bytes()))
            self.refused([name], case, "Equation/Velocity file=model/flow.dis.grb", preexec_fn=cap_memory)

    def test_ill_posed_problems(self):
        vortex = "Equation/Velocity=0.5 - y; x - 0.5"
        for ranks in (1, 3):
            self.refused(["ill-posed", "closed"], "wave0", vortex, ranks=ranks)
            self.refused(["ill-posed", "reaction"], "wave1", "Boundary/Type=wall", ranks=ranks)
        self.refused(["ill-posed", "closed"], "wave0", vortex, "Mesh/Cell type=simplex", "Mesh/Cells=12")
        self.refused(["ill-posed"], "wave0", "Equation/Velocity=0")
        self.refused(["ill-posed"], "wave0", "Mesh/Periodic=x", "Equation/Velocity=1; 0")
        self.levee("wave0", vortex, "Equation/Reaction=1")

    def test_newton_needs_a_smooth_scheme(self):
        self.refused(["smooth", "Tau = 0"], "layer", "Solver/Method=newton", "Stabilization/Tau=0")

    def test_limits_hold_under_a_memory_cap(self):
        with (self.folder / "huge.prm").open("wb") as file:
            file.truncate(20 << 30)
        for causes, *arguments in (
                (["too large"], "huge.prm"),
                (["includes"], self.write("loop.prm", "include loop.prm")),
                (["characters"], "layer", "Equation/Source=" + "x+" * 30000 + "1"),
                (["nesting"], "layer", "Equation/Source=" + "(" * 5000 + "1" + ")" * 5000),
                (["memory"], "layer", "Mesh/Cells=100000"),
                (["memory"], "layer", "Mesh/Cells=2000"),
                (["memory"], "hemker", "Mesh/Refinements=20"),
                (["outputs"], "rotation", "Output/Interval=1e-9"),
                (["steps"], "rotation", "Time/Step=1e-12")):
            self.refused(["limit", *causes], *arguments, preexec_fn=cap_memory)


class Faults(ProgramTest):
    def test_a_nan_on_one_rank_in_the_middle_of_a_run(self):
        self.fails(1, ["Source", "NaN"], "rotation", "Mesh/Cells=16", "Output/Interval=0.1", "Checkpoint/Steps=10",
                   "Equation/Source=if(t > 0.25 && x + y > 1.9, 0/0, 0)", ranks=3)
        self.assertEqual(self.summary()["status"], "failed")
        self.assertIn("NaN", self.summary()["error"])
        self.assertEqual(len(self.solutions()), 3)
        self.levee("rotation", "Mesh/Cells=16", "--resume", "--accept-changes")

    def test_a_solution_that_overflows(self):
        self.fails(1, ["solution"], "rotation", "Mesh/Cells=8", "Stabilization/Scheme=none", "Time/Theta=0",
                   "Time/Step=1000", "Time/End=1e6", ranks=3)

    def test_a_full_disk(self):
        self.levee("rotation", "Mesh/Cells=16", "Time/End=0.1")
        (self.output / "solution.pvd.partial").symlink_to("/dev/full")
        self.fails(1, ["No space"], "rotation", "Mesh/Cells=16", "--resume", ranks=3)
        self.assertEqual(len(self.solutions()), 2)
        self.levee("rotation", "Mesh/Cells=16", "--resume")

    def test_a_folder_that_cannot_be_written(self):
        self.write("file", "")
        self.fails(1, ["file/output", "Cannot create"], "wave0", "--output", "file/output", ranks=3)


if __name__ == "__main__":
    unittest.main()
