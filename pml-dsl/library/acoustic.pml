# Sound in two dimensions, with the layer of Bécache and Prieto. Ps, Vsx and Vsy are the paper's starred fields.
system acoustic {
  dimension 2
  material rho, c, mu = rho c^2      # mu may be given instead of c
  average rho, 1/mu                  # where the medium is finer than the elements
  continuous P, Ps
  discontinuous Vx, Vy, Vsx, Vsy
  source g
  output P

  Ps:  1/mu ∂t Ps = ∂x Vsx + ∂y Vsy + g
  Vx:  rho (∂t + σx) Vx = ∂x P
  Vy:  rho (∂t + σy) Vy = ∂y P
  Vsx: rho ∂t Vsx = rho (∂t + σy) Vx
  Vsy: rho ∂t Vsy = rho (∂t + σx) Vy
  P:   1/mu ∂t^2 Ps = 1/mu (∂t + σx)(∂t + σy) P

  boundary absorbing { Ps: -1/(rho c) P }
}

# Sound, with the corner in factored form: no damping lowers the step.
scheme B of acoustic {
  at n:       P, Ps
  at n + 1/2: Vx, Vy, Vsx, Vsy

  Ps:  1/mu D Ps = ∂x Vsx + ∂y Vsy + g
  Vx:  rho D^σx Vx = ∂x P
  Vy:  rho D^σy Vy = ∂y P
  Vsx: rho D Vsx = rho D^σy Vx
  Vsy: rho D Vsy = rho D^σx Vy
  P:   1/mu D^2 Ps = 1/mu D^σx D^σy P
}

# Sound, with the corner term at one level: the corners limit the step.
scheme A extends B {
  P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I + σx σy) P
}
