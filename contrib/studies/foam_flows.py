"""Turbulent flows on the kinds of mesh that OpenFOAM's users have, and its scalarTransport function object on them."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from . import openfoam
from .problems import Array
from .runs import ROOT, Record

ITERATIONS = 120  # of simpleFoam, and so the time of the flow
BALL = "ball {type searchableSphere; centre (1.03 0.52 0.49); radius 0.27;}"
SNAPPY = """castellatedMesh true; snap true; addLayers true; mergeTolerance 1e-6; geometry {%s}
castellatedMeshControls {maxLocalCells 9000000; maxGlobalCells 9000000; minRefinementCells 0; nCellsBetweenLevels 2;
  features (); refinementSurfaces {%s} resolveFeatureAngle 30; refinementRegions {}
  locationInMesh (0.511 0.112 0.113); allowFreeStandingZoneFaces true;}
snapControls {nSmoothPatch 3; tolerance 2; nSolveIter 30; nRelaxIter 5;}
meshQualityControls {maxNonOrtho 65; maxBoundarySkewness 20; maxInternalSkewness 4; maxConcave 80; minVol 1e-15;
  minTetQuality 1e-15; minArea -1; minTwist 0.02; minDeterminant 0.001; minFaceWeight 0.05; minVolRatio 0.01;
  minTriangleTwist -1; nSmoothScale 4; errorReduction 0.75;}
addLayersControls {relativeSizes true; layers {"%s" {nSurfaceLayers 3;}} expansionRatio 1.3; finalLayerThickness 0.4;
  minThickness 0.1; nGrow 0; featureAngle 60; nRelaxIter 5; nSmoothSurfaceNormals 1; nSmoothNormals 3;
  nSmoothThickness 10; maxFaceThicknessRatio 0.5; maxThicknessToMedialRatio 0.3; minMedialAxisAngle 90;
  nBufferCellsNoExtrude 0; nLayerIter 50;}"""


def dictionary(path: Path, text: str, kind: str = "dictionary") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"FoamFile {{version 2.0; format ascii; class {kind}; object {path.name};}}\n{text}\n")


def scalar_field(path: Path, units: str, value: float, patches: str) -> None:
    dictionary(path, f"dimensions [0 {units} 0 0 0 0]; internalField uniform {value}; boundaryField {{{patches}}}",
               "volScalarField")


def start_case(case: Path) -> None:
    shutil.rmtree(case, ignore_errors=True)
    shutil.copytree(ROOT / "prm/flows/pitzDaily/system", case / "system")
    dictionary(case / "system/controlDict", f"""startFrom startTime; startTime 0; stopAt endTime; endTime {ITERATIONS};
        deltaT 1; writeControl timeStep; writeInterval {ITERATIONS}; writeFormat binary;""")


def mesh_block(case: Path, length: int, n: int, is_open: bool) -> None:
    ends = "inlet {type patch; faces ((0 4 7 3));} outlet {type patch; faces ((1 2 6 5));}" if is_open else ""
    dictionary(case / "system/blockMeshDict", f"""defaultPatch {{name walls; type wall;}} boundary ({ends});
        vertices ((0 0 0) ({length} 0 0) ({length} 1 0) (0 1 0) (0 0 1) ({length} 0 1) ({length} 1 1) (0 1 1));
        blocks (hex (0 1 2 3 4 5 6 7) ({length * n} {n} {n}) simpleGrading (1 1 1));""")
    openfoam.run("blockMesh", case)


def solve_flow(case: Path, speed: float, renumbers: bool = True) -> None:
    """By k-epsilon. It enters with this speed."""
    if renumbers:
        openfoam.run("renumberMesh -overwrite", case)
    dictionary(case / "constant/transportProperties", "transportModel Newtonian; nu 1e-5;")
    dictionary(case / "constant/turbulenceProperties", "simulationType RAS; RAS {RASModel kEpsilon; turbulence on;}")
    dictionary(case / "system/fvSolution", """relaxationFactors {equations {".*" 0.8;}}
        solvers {p {solver GAMG; smoother GaussSeidel; tolerance 1e-8; relTol 0.05;}
                 "(U|k|epsilon)" {solver smoothSolver; smoother symGaussSeidel; tolerance 1e-8; relTol 0.1;}}
        SIMPLE {consistent yes; pRefCell 0; pRefValue 0;}""")
    dictionary(case / "0/U", f"""dimensions [0 1 -1 0 0 0 0]; internalField uniform ({speed} 0 0); boundaryField {{
        ".*" {{type noSlip;}} inlet {{type fixedValue; value $internalField;}} outlet {{type zeroGradient;}}}}""",
               "volVectorField")
    scalar_field(case / "0/p", "2 -2", 0, '".*" {type zeroGradient;} outlet {type fixedValue; value uniform 0;}')
    for name, units, value, wall in (("k", "2 -2", 4e-3, "kqR"), ("epsilon", "2 -3", 1e-3, "epsilon"),
                                     ("nut", "2 -1", 0, "nutk")):
        scalar_field(case / "0" / name, units, value, f"""".*" {{type {wall}WallFunction; value $internalField;}}
            inlet {{type fixedValue; value $internalField;}} outlet {{type zeroGradient;}}""")
    openfoam.run("simpleFoam", case)
    openfoam.run(f"checkMesh -writeFields (cellVolume) -time {ITERATIONS}", case)


def snapped(case: Path, n: int) -> None:
    """A ball in a duct of 3 by 1 by 1, with three layers on all walls."""
    start_case(case)
    mesh_block(case, 3, n, True)
    dictionary(case / "system/snappyHexMeshDict",
               SNAPPY % (BALL, "ball {level (1 1); patchInfo {type wall;}}", "ball|walls"))
    openfoam.run("snappyHexMesh -overwrite", case)
    solve_flow(case, 1)


def dual(case: Path, n: int) -> None:
    """The same ball and duct, in the polyhedra that are dual to Gmsh's tetrahedra."""
    start_case(case)
    (case / "duct.geo").write_text(f"""SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = {1 / n};
        Box(1) = {{0, 0, 0, 3, 1, 1}}; Sphere(2) = {{1.03, 0.52, 0.49, 0.27}};
        BooleanDifference(3) = {{Volume{{1}}; Delete;}}{{Volume{{2}}; Delete;}};
        inlet() = Surface In BoundingBox{{-1, -1, -1, 0.01, 2, 2}};
        outlet() = Surface In BoundingBox{{2.99, -1, -1, 4, 2, 2}};
        walls() = Surface{{:}}; walls() -= inlet(); walls() -= outlet();
        Physical Surface("inlet") = inlet(); Physical Surface("outlet") = outlet();
        Physical Surface("walls") = walls(); Physical Volume("fluid") = {{3}};\n""")
    subprocess.run(["gmsh", "-3", "-format", "msh2", "duct.geo"], cwd=case, check=True, capture_output=True)
    openfoam.run("gmshToFoam duct.msh", case)
    (case / "constant/polyMesh/cellZones").unlink()
    dictionary(case / "system/changeDictionaryDict", "boundary {walls {type wall;}}")
    openfoam.run("changeDictionary", case)
    openfoam.run("polyDualMesh 60 -overwrite", case)
    solve_flow(case, 1)


def vessel(case: Path, n: int) -> None:
    """A closed cylinder, in which a paddle turns in a rotating frame."""
    start_case(case)
    mesh_block(case, 1, n, False)
    shapes = """tank {type searchableCylinder; point1 (0.5 0.5 -1); point2 (0.5 0.5 2); radius 0.48;}
        paddle {type searchableBox; min (0.3 0.475 0.25); max (0.7 0.525 0.45);}"""
    dictionary(case / "system/snappyHexMeshDict", SNAPPY % (
        shapes, "tank {level (0 0); patchInfo {type wall;}} paddle {level (1 1); patchInfo {type wall;}}", "tank"))
    openfoam.run("snappyHexMesh -overwrite", case)
    dictionary(case / "system/topoSetDict", """actions (
        {name rotor; type cellSet; action new; source cylinderToCell; p1 (0.5 0.5 0.15); p2 (0.5 0.5 0.55); radius 0.3;}
        {name rotor; type cellZoneSet; action new; source setToCellZone; set rotor;});""")
    openfoam.run("topoSet", case)
    dictionary(case / "constant/MRFProperties", """rotor {cellZone rotor; nonRotatingPatches ();
        origin (0.5 0.5 0); axis (0 0 1); omega 6.283;}""")
    solve_flow(case, 0)


@dataclass
class Task:
    """What both programs solve in a flow, with its eddy viscosity for the diffusion."""

    case: Path
    end: float  # zero for the mean age, which is steady
    blob: str = ""  # the formula of initial values. Without one, the value 1 enters.

    def parameters(self) -> Path:
        path = self.case.with_suffix(".prm")
        path.write_text("subsection Mesh\n  set Shape = flow\nend\nsubsection Equation\n"
                        f"  set Velocity file = {self.case.name}\n  set Diffusion = field('nut')\nend\n")
        return path

    def settings(self) -> list[str]:
        if self.end == 0:
            return ["Equation/Source=1", "Boundary inlet/Value=0"]
        return [f"Time/End={self.end}",
                f"Equation/Initial value={self.blob}" if self.blob else "Boundary inlet/Value=1"]

    def volumes(self) -> Array:
        return openfoam.read_values(self.case / f"{ITERATIONS}/cellVolume")

    def run_peer(self, scheme: str, count: int, start: Array) -> Record:
        """With so many steps or iterations. The solver only drives the function object: its own equation is off."""
        case = self.case.with_name("peer")
        shutil.rmtree(case, ignore_errors=True)
        shutil.copytree(self.case / str(ITERATIONS), case / "0", ignore=shutil.ignore_patterns("uniform"))
        (case / "constant").mkdir()
        (case / "constant/polyMesh").symlink_to((self.case / "constant/polyMesh").resolve())
        patches = f'".*" {{type zeroGradient;}} inlet {{type fixedValue; value uniform {int(self.end > 0)};}}'
        scalar_field(case / "0/T", "0 0", 0, patches)
        openfoam.write(case / "0/s", b"dimensions [0 0 0 0 0 0 0]; internalField %b boundaryField {%b}" % (
            openfoam.listed(start), patches.encode()), "volScalarField")
        dictionary(case / "constant/transportProperties", "DT 0;")
        step = self.end / count if self.end > 0 else 1
        source = "" if self.end > 0 else """fvOptions {age {type scalarSemiImplicitSource; selectionMode all;
            volumeMode specific; injectionRateSuSp {s (1 0);}}}"""
        dictionary(case / "system/controlDict", f"""startFrom startTime; startTime 0; stopAt endTime; timePrecision 12;
            endTime {count * step!r}; deltaT {step!r}; writeControl timeStep; writeInterval {count}; writeFormat binary;
            runTimeModifiable false; functions {{
            nut {{type readFields; libs ("libfieldFunctionObjects.so"); fields (nut);}}
            s {{type scalarTransport; libs ("libsolverFunctionObjects.so"); field s; nut nut; writeControl writeTime;
                {source}}}}}""")
        dictionary(case / "system/fvSchemes", f"""ddtSchemes {{default {"backward" if self.end else "steadyState"};}}
            gradSchemes {{default Gauss linear;}} divSchemes {{default bounded Gauss {scheme};}}
            laplacianSchemes {{default Gauss linear corrected;}}""")
        dictionary(case / "system/fvSolution", f"""SIMPLE {{nNonOrthogonalCorrectors -1;}}
            solvers {{s {{solver PBiCGStab; preconditioner DILU; tolerance 1e-9; maxIter 20;
                          relTol {0.01 if self.end else 0.1};}}}}""")
        times = openfoam.run("scalarTransportFoam", case)
        return {**times, "steps": count, "means": openfoam.read_last(case, "s")}
