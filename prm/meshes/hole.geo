// The unit square less the square [4/9, 5/9]^2, in 80 equal cells.
side = 1/9;
Point(1) = {0, 0, 0};
Extrude {4*side, 0, 0} { Point{1}; Layers{4}; }
Extrude {side, 0, 0} { Point{2}; Layers{1}; }
Extrude {4*side, 0, 0} { Point{3}; Layers{4}; }
low[] = Extrude {0, 4*side, 0} { Curve{1:3}; Layers{4}; Recombine; };
middle[] = Extrude {0, side, 0} { Curve{low[0], low[4], low[8]}; Layers{1}; Recombine; };
Extrude {0, 4*side, 0} { Curve{middle[0], middle[4], middle[8]}; Layers{4}; Recombine; }
Physical Curve("outside") = Abs(CombinedBoundary { Surface{:}; });
Physical Curve("hole") = Abs(Boundary { Surface{middle[5]}; });
Delete { Surface{middle[5]}; }
Physical Surface("plate") = Surface{:};
