scheme Mine extends B { dimension 2
  Vx: rh D^σx Vx = ∂x Q
  Vy: rho ∂t Vy = ∂z P
  W: D P = 0
  param D = 1
}
scheme Other of B {}
