# Each equation reads the other's field a step ahead of its own.
scheme Mine extends B {
  Vx: rho D^σx Vx = ∂x P[+1]
  Ps: 1/mu D Ps = ∂x Vsx[+1] + ∂y Vsy + g
}
