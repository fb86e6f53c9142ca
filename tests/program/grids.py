"""Small meshes, and the text of their files. A cell is its VTK type and its points; a polyhedron's are its faces."""

import itertools

import numpy as np

QUADRILATERAL, TRIANGLE, POLYGON, TETRAHEDRON, HEXAHEDRON, PRISM, PYRAMID, POLYHEDRON = 9, 5, 7, 10, 12, 13, 14, 42
CUBE_FACES = [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]


def channel(nx=4, ny=2):
    """[0, 2] x [0, 1]."""
    points = [(2 * i / nx, j / ny, 0) for j in range(ny + 1) for i in range(nx + 1)]
    corners = [i + j * (nx + 1) for j in range(ny) for i in range(nx)]
    return points, [(QUADRILATERAL, [c, c + 1, c + nx + 2, c + nx + 1]) for c in corners]


def mixture(n, polyhedra=False):
    """The unit cube, distorted inside. Along x come hexahedra, prisms, pyramids, and pyramids with tetrahedra."""
    lattice = list(itertools.product(range(n + 1), repeat=3))
    random = np.random.default_rng(1)
    points = [(np.array(p) + random.uniform(-0.12, 0.12, 3) * (0 < min(p) <= max(p) < n)) / n for p in lattice]
    cells = []
    for i, j, k in itertools.product(range(n), repeat=3):
        v = [lattice.index((i + a, j + b, k + c)) for c in (0, 1) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]
        faces = [[v[corner] for corner in face] for face in CUBE_FACES]
        if i % 4 == 0:
            cells.append((POLYHEDRON, faces) if polyhedra else (HEXAHEDRON, v))
        elif i % 4 == 1:
            cells += [(PRISM, [v[c] for c in half] + [v[c + 4] for c in half]) for half in ((0, 1, 2), (0, 2, 3))]
        else:
            points.append(np.mean([points[corner] for corner in v], axis=0))
            for number, face in enumerate(faces):
                halves = [face[:3], [face[0], *face[2:]]] if number == 3 and i == n - 1 else [face]
                cells += [(PYRAMID if len(base) == 4 else TETRAHEDRON, [*base, len(points) - 1]) for base in halves]
    return [tuple(point) for point in points], cells


def with_own_points(points, cells):
    numbers = itertools.count()
    return [points[p] for _, cell in cells for p in cell], [(kind, [next(numbers) for _ in cell]) for kind,
                                                            cell in cells]


def numbers(rows):
    return "\n".join(" ".join(str(value) for value in np.ravel(row).tolist()) for row in rows) + "\n"


def stream(faces):
    return [len(faces), *(entry for face in faces for entry in (len(face), *face))]


def legacy(points, cells, data=""):
    rows = [stream(cell) if kind == POLYHEDRON else cell for kind, cell in cells]
    return (f"# vtk DataFile Version 4.2\nmesh\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {len(points)} double\n"
            f"{numbers(points)}CELLS {len(rows)} {sum(map(len, rows)) + len(rows)}\n"
            f"{numbers([len(row), *row] for row in rows)}CELL_TYPES {len(rows)}\n{numbers(k for k, _ in cells)}{data}")


def vtu(points, cells, point_data=None, cell_data=None):
    def array(name, rows):
        n = np.size(rows[0]) if len(rows) else 1
        return f'<DataArray type="Float64" Name="{name}" NumberOfComponents="{n}">{numbers(rows)}</DataArray>'

    def arrays(named):
        return "".join(array(*entry) for entry in (named or {}).items())

    corners = [sorted(set(sum(cell, []))) if kind == POLYHEDRON else cell for kind, cell in cells]
    faces = [stream(cell) if kind == POLYHEDRON else [] for kind, cell in cells]
    topology = {"connectivity": sum(corners, []), "offsets": np.cumsum([len(row) for row in corners]),
                "types": [kind for kind, _ in cells], "faces": sum(faces, []),
                "faceoffsets": np.where([bool(row) for row in faces], np.cumsum([len(row) for row in faces]), -1)}
    return (f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece>\n<Points>{array("", points)}</Points>\n'
            f"<Cells>{arrays(topology)}</Cells>\n<PointData>{arrays(point_data)}</PointData>\n"
            f"<CellData>{arrays(cell_data)}</CellData>\n</Piece></UnstructuredGrid></VTKFile>\n")


def gmsh(points, cells, groups=None, more=""):
    """groups has those of each cell."""
    types = {3: 1, TRIANGLE: 2, QUADRILATERAL: 3, TETRAHEDRON: 4, HEXAHEDRON: 5, PRISM: 6, PYRAMID: 7}
    rows = [[types[kind], 1, group, *(p + 1 for p in cell)]
            for (kind, cell), own in zip(cells, groups or itertools.repeat([1])) for group in own]
    return (f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n"
            f"{numbers([n + 1, *p] for n, p in enumerate(points))}$EndNodes\n$Elements\n{len(rows)}\n"
            f"{numbers([n + 1, *row] for n, row in enumerate(rows))}$EndElements\n{more}")


def abaqus_nodes(points, first=1, options=""):
    return f"*Node{options}\n" + "".join(f"{n}, {', '.join(map(str, p))}\n" for n, p in enumerate(points, first))


def abaqus(points, cells, nodes=None):
    types = {3: "T3D", QUADRILATERAL: "DC2D", TRIANGLE: "DC2D"}
    return (nodes or abaqus_nodes(points)) + "".join(
        f"*Element, type={types.get(kind, 'C3D')}{len(cell)}\n{n}, {', '.join(str(p + 1) for p in cell)}\n"
        for n, (kind, cell) in enumerate(cells, 1))


def unv(points, cells, more="", types=None):
    types = {QUADRILATERAL: 44, TETRAHEDRON: 111, PRISM: 112, HEXAHEDRON: 115, PYRAMID: 312, **(types or {})}
    return ("-1\n2411\n" + numbers([n, 1, 1, 11, *p] for n, p in enumerate(points, 1)) + "-1\n-1\n2412\n"
            + numbers([n, types[kind], 1, 1, 7, len(cell), *(p + 1 for p in cell)] for n,
                      (kind, cell) in enumerate(cells, 1))
            + "-1\n" + more)
