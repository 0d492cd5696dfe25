use "missing.pml"
scheme Mine extends B {
  Vx: rho (D^σx Vx = ∂x P
  Vy: rho D^σy Vy = ∂y P +
  Ps: 1/mu D Ps = ∂x Vsx + ∂y Vsy + g $
  parm theta = 1
  at m: P
  rho D Vsx = rho D^σy Vx
