scheme Mine extends B {
  Vx: rho D^σx Vx = P ∂x P
  Vy: rho D^σy Vy = ∂y P + 1
  Ps: 1/mu Ps D = exp(P)
  Vsx: rho D Vsx[+1/3] = rho D^σy Vx / 0
}
