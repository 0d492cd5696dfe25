scheme Mine extends B {
  Vx: rho (D Vx + σx Vx) = ∂x P
  Vy: rho (D + σy) Vy = ∂y P
}
