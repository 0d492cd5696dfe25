# Sound in three dimensions.
system acoustic3 {
  dimension 3
  material rho, c, mu = rho c^2
  continuous P, Ps
  discontinuous Vx, Vy, Vz, Vsx, Vsy, Vsz
  source g
  output P

  Ps:  1/mu ∂t Ps = ∂x Vsx + ∂y Vsy + ∂z Vsz + g
  Vx:  rho (∂t + σx) Vx = ∂x P
  Vy:  rho (∂t + σy) Vy = ∂y P
  Vz:  rho (∂t + σz) Vz = ∂z P
  Vsx: rho ∂t^2 Vsx = rho (∂t + σy)(∂t + σz) Vx
  Vsy: rho ∂t^2 Vsy = rho (∂t + σx)(∂t + σz) Vy
  Vsz: rho ∂t^2 Vsz = rho (∂t + σx)(∂t + σy) Vz
  P:   1/mu ∂t^3 Ps = 1/mu (∂t + σx)(∂t + σy)(∂t + σz) P

  boundary absorbing { Ps: -1/(rho c) P }
}

# Scheme B in three dimensions.
scheme B3 of acoustic3 {
  at n:       P, Ps
  at n + 1/2: Vx, Vy, Vz, Vsx, Vsy, Vsz

  Ps:  1/mu D Ps = ∂x Vsx + ∂y Vsy + ∂z Vsz + g
  Vx:  rho D^σx Vx = ∂x P
  Vy:  rho D^σy Vy = ∂y P
  Vz:  rho D^σz Vz = ∂z P
  Vsx: rho D^2 Vsx = rho D^σy D^σz Vx
  Vsy: rho D^2 Vsy = rho D^σx D^σz Vy
  Vsz: rho D^2 Vsz = rho D^σx D^σy Vz
  P:   1/mu D^3 Ps = 1/mu D^σx D^σy D^σz P
}
