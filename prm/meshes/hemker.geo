// The rectangle (-3, 9) x (-3, 3) less the unit disk: a ring of four blocks, and one block behind.
r = Sqrt(0.5);
Point(1) = {0, 0, 0};
Point(2) = {-r, -r, 0}; Point(3) = {r, -r, 0}; Point(4) = {r, r, 0}; Point(5) = {-r, r, 0};
Point(6) = {-3, -3, 0}; Point(7) = {3, -3, 0}; Point(8) = {3, 3, 0}; Point(9) = {-3, 3, 0};
Point(10) = {9, -3, 0}; Point(11) = {9, 3, 0};
For i In {0:3}
  next = (i + 1) % 4;
  Circle(i + 1) = {i + 2, 1, next + 2};
  Line(i + 5) = {i + 6, next + 6};
  Line(i + 9) = {i + 2, i + 6};
EndFor
For i In {0:3}
  Curve Loop(i + 1) = {i + 9, i + 5, -((i + 1) % 4 + 9), -(i + 1)}; Plane Surface(i + 1) = {i + 1};
EndFor
Line(13) = {7, 10}; Line(14) = {10, 11}; Line(15) = {11, 8};
Curve Loop(5) = {13, 14, 15, -6}; Plane Surface(5) = {5};
Transfinite Curve{:} = 9;
Transfinite Curve{9:12} = 7 Using Progression 1.3;
Transfinite Surface{:}; Recombine Surface{:};
Physical Curve("cylinder") = {1:4};
Physical Curve("inlet") = {8};
Physical Curve("sides") = {5, 7, 13, 15};
Physical Curve("outlet") = {14};
Physical Surface("fluid") = {1:5};
