// A unit sphere in a cube, in tetrahedra of the second order.
SetFactory("OpenCASCADE");
Box(1) = {-2, -2, -2, 4, 4, 4};
Sphere(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Physical Volume("fluid") = {3};
Physical Surface("body") = Surface In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
MeshSize{ PointsOf{ Volume{3}; } } = 2;
Mesh.MeshSizeMin = 0.75;
Mesh.MeshSizeFromCurvature = 9;
Mesh.ElementOrder = 2;
Mesh.OptimizeNetgen = 1;
Mesh.HighOrderOptimize = 2;
