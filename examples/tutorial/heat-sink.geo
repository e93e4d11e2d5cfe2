// The cross-section of a finned heat sink on a chip. Lengths are in mm.
SetFactory("OpenCASCADE");
fins = 5;
width = 40;

Rectangle(1) = {0, 0, 0, width, 4};
For i In {0 : fins - 1}
  Rectangle(2 + i) = {i * (width - 3) / (fins - 1), 4, 0, 3, 16};
EndFor
BooleanUnion(100) = { Surface{1}; Delete; }{ Surface{2 : 1 + fins}; Delete; };
Rectangle(101) = {8, -2, 0, 12, 2};

// The two parts must share their nodes where they touch, or no heat would pass.
BooleanFragments{ Surface{100, 101}; Delete; }{}

Physical Surface("sink") = {100};
Physical Surface("chip") = {101};
Physical Curve("fins") = Curve In BoundingBox{-1, 3.9, -1, width + 1, 21, 1};

Mesh.MeshSizeMax = 1.5;
