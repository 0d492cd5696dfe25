// A basin of sediment between two hills. Mesh it with `gmsh -2 basin.geo`.
// The left, right and bottom sides are straight, so pml extrudes the layer from them.
fine = 170;
coarse = 240;
Point(1) = {0, -2000, 0, coarse};
Point(2) = {6000, -2000, 0, coarse};
Point(3) = {6000, 100, 0, coarse};
Point(4) = {5200, 330, 0, coarse};
Point(5) = {4400, 0, 0, fine};
Point(6) = {1900, 0, 0, fine};
Point(7) = {1000, 420, 0, coarse};
Point(8) = {0, 150, 0, coarse};
Point(9) = {2350, -520, 0, fine};
Point(10) = {3800, -620, 0, fine};

Line(1) = {1, 2};
Line(2) = {2, 3};
Spline(3) = {3, 4, 5};
Line(4) = {5, 6};
Spline(5) = {6, 7, 8};
Line(6) = {8, 1};
Spline(7) = {6, 9, 10, 5};

Curve Loop(1) = {1, 2, 3, -7, 5, 6};
Plane Surface(1) = {1};
Curve Loop(2) = {7, 4};
Plane Surface(2) = {2};

Physical Surface("rock") = {1};
Physical Surface("sediment") = {2};
Physical Curve("surface") = {3, 4, 5};

// Quadrilaterals only, with curved sides. The other ways to recombine leave corners of nearly 180°, which shorten the step.
Mesh.Algorithm = 6;
Mesh.RecombineAll = 1;
Mesh.RecombinationAlgorithm = 3;
Mesh.Smoothing = 20;
Mesh.ElementOrder = 2;
Mesh.Binary = 1;
