# Transverse electric waves in a Drude medium.
system drude extends maxwell_te {
  param plasma = 2, collisions = 1/10
  discontinuous Kx, Ky
  Ex: epsilon ∂t Ex = ∂y Hz - Kx
  Ey: epsilon ∂t Ey = -∂x Hz - Ky
  Kx: (∂t + collisions) Kx = epsilon plasma^2 Ex
  Ky: (∂t + collisions) Ky = epsilon plasma^2 Ey
}
system damped = stretch drude
scheme Drude of damped {
  at n:       Hz, Kx, Ky
  at n + 1/2: Ex, Ey
}
