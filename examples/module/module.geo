// A half bridge in millimetres: two dies on a ceramic on a copper base. gmsh -3 module.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 40, 24, 3};
Box(2) = {4, 4, 3, 32, 16, 0.6};
Box(3) = {8, 8, 3.6, 8, 8, 0.3};
Box(4) = {24, 9, 3.6, 6, 6, 0.3};
BooleanFragments{Volume{:}; Delete;}{}
Physical Volume("base") = {1};
Physical Volume("ceramic") = {2};
Physical Volume("igbt") = {3};
Physical Volume("diode") = {4};
Physical Surface("cooled") = Surface In BoundingBox{-1, -1, -0.1, 41, 25, 0.1};
Mesh.MeshSizeMin = 3;
Mesh.MeshSizeMax = 4;
