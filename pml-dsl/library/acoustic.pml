part fluid_medium {
  dimension 2, 3
  index i, j
  material rho, c, mu = rho c^2      # mu may be given instead of c
  source g
  output P
}

part fluid { with fluid_medium; boundary free = dirichlet; boundary rigid = neumann }

# The layer of Bécache and Prieto. Ps and Vs are the paper's starred fields.
system acoustic {
  with fluid
  continuous P, Ps
  discontinuous V_i, Vs_i

  Ps:   1/mu ∂t Ps = Σ_i ∂_i Vs_i + g
  V_i:  rho (∂t + σ_i) V_i = ∂_i P
  Vs_i: rho Π_(j != i) ∂t Vs_i = rho Π_(j != i) (∂t + σ_j) V_i
  P:    1/mu Π_i ∂t Ps = 1/mu Π_i (∂t + σ_i) P

  boundary absorbing { Ps: -1/(rho c) P }
}

# Sound, with the corner in factored form: no damping lowers the step.
scheme B of acoustic {
  at n:       P, Ps
  at n + 1/2: V_i, Vs_i

  Ps:   1/mu D Ps = Σ_i ∂_i Vs_i + g
  V_i:  rho D^σ_i V_i = ∂_i P
  Vs_i: rho Π_(j != i) D Vs_i = rho Π_(j != i) D^σ_j V_i
  P:    1/mu Π_i D Ps = 1/mu Π_i D^σ_i P
}

# Sound, with the corner term at one level: the corners limit the step.
scheme A extends B {
  P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I + σx σy) P
}

system acoustic3 extends acoustic { dimension 3 }

# Scheme B in three dimensions.
scheme B3 extends B { dimension 3 }
