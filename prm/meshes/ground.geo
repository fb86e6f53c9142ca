// A vertical section, 100 m by 20 m, through three layers of ground, in triangles.
size = 2;
depths[] = {0, 8, 11, 20};
For i In {0:3}
  Point(2*i + 1) = {0, depths[i], 0, size}; Point(2*i + 2) = {100, depths[i], 0, size};
  Line(i + 1) = {2*i + 1, 2*i + 2};
EndFor
For i In {0:2}
  Line(i + 11) = {2*i + 1, 2*i + 3}; Line(i + 21) = {2*i + 2, 2*i + 4};
  Curve Loop(i + 1) = {i + 1, i + 21, -(i + 2), -(i + 11)}; Plane Surface(i + 1) = {i + 1};
EndFor
Physical Curve("upstream") = {11:13};
Physical Curve("downstream") = {21:23};
Physical Curve("bedrock") = {1};
Physical Curve("surface") = {4};
Physical Surface("gravel", 1) = {1};
Physical Surface("clay", 2) = {2};
Physical Surface("sand", 3) = {3};
