"""Writes small OpenFOAM cases from the format's specification, so that their flows are known exactly."""

import itertools

import numpy as np

SIDES = ("left", "right", "bottom", "top", "back", "front")


def numbers(values):
    return f"{len(values)}({' '.join(str(value) for value in values)})"


class Block:
    """Hexahedra that fill the unit cube, which `place` maps. Keywords rename the patches of its sides."""

    def __init__(self, cells, place=lambda x, y, z: (x, y, z), **patches):
        self.cells, self.place = cells, place
        self.patches = [patches.get(side, side) for side in SIDES]


class Case:
    """`types` has the entries of the patches. Those without are walls, and back and front are empty."""

    def __init__(self, folder, blocks, types=None, region=""):
        self.folder, self.region = folder, region
        self.types = {"back": "empty", "front": "empty", **(types or {})}
        self.points, self.centers, inner, self.patches = [], [], [], {}
        for block in blocks:
            self.add(block, inner)
        for name, entries in self.types.items():
            if entries.startswith("cyclicACMI"):
                self.patches = {name: self.patches[entries.split("nonOverlapPatch")[1].split(";")[0].strip()],
                                **self.patches}
            elif entries.startswith("nonConformal"):
                self.patches[name] = []
        self.inner = sorted(inner, key=lambda face: face[1:])
        self.write_mesh()

    def add(self, block, inner):
        shape = np.array(block.cells)
        first_point, first_cell = len(self.points), len(self.centers)
        self.points += [np.array(block.place(*(index / shape)), float) for index in np.ndindex(*(shape + 1))]
        for index in np.ndindex(*shape):
            cell = len(self.centers)
            self.centers.append(np.array(block.place(*((np.array(index) + 0.5) / shape))))
            for axis, end in itertools.product(range(3), (0, 1)):
                along, first, second = (np.eye(3, dtype=int)[(axis + k) % 3] for k in range(3))
                corners = [0 * first, first, first + second, second] if end else [0 * first, second, first + second,
                                                                                  first]
                face = [first_point + int(np.ravel_multi_index(index + end * along + corner, shape + 1))
                        for corner in corners]
                if index[axis] == end * (shape[axis] - 1):
                    self.patches.setdefault(block.patches[2 * axis + end], []).append((face, cell))
                elif end:
                    inner.append((face, cell, first_cell + int(np.ravel_multi_index(index + along, shape))))

    def write(self, folder, name, kind, body):
        path = self.folder / folder / self.region / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}\n{body}\n")
        return path

    def write_mesh(self):
        faces, boundary = list(self.inner), []
        for name, own in self.patches.items():
            boundary.append(f"{name} {{type {self.types.get(name, 'wall')}; nFaces {len(own)};"
                            f" startFace {len(faces)};}}")
            faces += own
        self.n_faces = len(faces)
        for name, kind, items in (
                ("points", "vectorField", [f"({' '.join(map(repr, point.tolist()))})" for point in self.points]),
                ("faces", "faceList", [numbers(face[0]) for face in faces]),
                ("owner", "labelList", [face[1] for face in faces]),
                ("neighbour", "labelList", [face[2] for face in self.inner]),
                ("boundary", "polyBoundaryMesh", boundary)):
            self.write("constant", f"polyMesh/{name}", kind, numbers(items))

    def geometry(self, face):
        """Its centre, and its outward normal times its area."""
        a, b, c, d = (self.points[point] for point in face[0])
        return (a + b + c + d) / 4, np.cross(c - a, d - b) / 2

    def flux(self, time, velocity, closed=(), name="phi", dimensions="0 3 -1"):
        """Exact for a linear velocity. Nothing crosses walls, and the patches that are `closed`."""
        def values(faces, is_open=True):
            fluxes = [is_open * float(np.dot(velocity(*center), normal))
                      for center, normal in map(self.geometry, faces)]
            return f"nonuniform List<scalar> {numbers(fluxes)}"

        opened = set(self.types) - set(closed)
        patches = " ".join(f"{patch} {{type calculated; value {values(own, patch in opened)};}}"
                           for patch, own in self.patches.items())
        return self.write(str(time), name, "surfaceScalarField", f"dimensions [{dimensions} 0 0 0 0];"
                          f"internalField {values(self.inner)}; boundaryField {{{patches}}}")

    def scalar(self, time, name, function, **on_patches):
        values = numbers([float(function(*center)) for center in self.centers])
        patches = " ".join(f"{patch} {{type calculated; value uniform {value};}}"
                           for patch, value in on_patches.items())
        return self.write(str(time), name, "volScalarField",
                          f"internalField nonuniform List<scalar> {values}; boundaryField {{{patches}}}")

    def zones(self, **conditions):
        members = {name: [cell for cell, center in enumerate(self.centers) if holds(*center)]
                   for name, holds in conditions.items()}
        self.write("constant", "polyMesh/cellZones", "regIOobject", numbers(
            [f"{name} {{type cellZone; cellLabels List<label> {numbers(cells)};}}" for name, cells in members.items()]))
