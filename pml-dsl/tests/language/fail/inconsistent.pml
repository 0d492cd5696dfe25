scheme Mine extends B {
  P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I) P
  Vx: D^σx Vx = ∂x P
  Vy: rho D^σy Vy = -∂y P
}
