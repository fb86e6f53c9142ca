// Triangles above a plate, and thin quadrilaterals along it. For plate.prm: gmsh -2 plate.geo
Point(1) = {0, 0, 0, 0.005};
Point(2) = {1, 0, 0, 0.03};
Point(3) = {1, 0.25, 0, 0.05};
Point(4) = {0, 0.25, 0, 0.05};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Field[1] = BoundaryLayer;
Field[1].CurvesList = {1};
Field[1].PointsList = {1, 2};
Field[1].Size = 5e-4;
Field[1].Ratio = 1.3;
Field[1].Thickness = 0.04;
Field[1].Quads = 1;
BoundaryLayer Field = 1;

Physical Curve("plate") = {1};
Physical Curve("open") = {2, 3, 4};
Physical Surface("fluid") = {1};
