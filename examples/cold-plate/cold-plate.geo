// Half of an aluminium plate with one channel and two chips, in millimetres. The plane y = 0 cuts the channel in two.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.7];  // Of the cells in the water.

Box(1) = {0, 0, 0, 30, 6, 4};
Box(2) = {0, 0, 1, 30, 2, 1.5};
Box(3) = {5, 0, 4, 6, 3, 0.5};
Box(4) = {19, 0, 4, 6, 3, 0.5};
BooleanFragments{Volume{1:4}; Delete;}{}

e = 0.01;
water[] = Volume In BoundingBox{-e, -e, 1 - e, 30 + e, 2 + e, 2.5 + e};
first[] = Volume In BoundingBox{-e, -e, 4 - e, 15, 7, 5};
second[] = Volume In BoundingBox{15, -e, 4 - e, 30, 7, 5};
plate[] = Volume{:};
plate[] -= {water[], first[], second[]};
Physical Volume("water") = water[];
Physical Volume("plate") = plate[];
Physical Volume("first") = first[];
Physical Volume("second") = second[];
Physical Surface("inlet") = Surface In BoundingBox{-e, -e, 1 - e, e, 2 + e, 2.5 + e};
Physical Surface("outlet") = Surface In BoundingBox{30 - e, -e, 1 - e, 30 + e, 2 + e, 2.5 + e};
Physical Surface("middle") = Surface In BoundingBox{-e, -e, -e, 30 + e, e, 5};

MeshSize{PointsOf{Volume{:};}} = 3 * size;
MeshSize{PointsOf{Volume{water[]};}} = size;
