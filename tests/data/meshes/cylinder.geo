// A unit circle in a square, in triangles of the second order.
SetFactory("OpenCASCADE");
Rectangle(1) = {-2.5, -2.5, 0, 5, 5};
Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Physical Surface("fluid") = {3};
Physical Curve("body") = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
Mesh.MeshSizeMax = 1;
Mesh.MeshSizeMin = 0.4;
Mesh.MeshSizeFromCurvature = 16;
Mesh.ElementOrder = 2;
