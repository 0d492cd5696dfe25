# The layer of Grote and Sim (2010) for the second-order wave equation. Phix and Phiy vanish outside it.
system grote_sim {
  dimension 2
  material rho, c, mu = rho c^2
  continuous P
  discontinuous Phix, Phiy
  source g
  output P

  P:    1/mu (∂t + σx)(∂t + σy) P = ∂x (1/rho ∂x P + Phix) + ∂y (1/rho ∂y P + Phiy) + ∂t g
  Phix: (∂t + σx) Phix = (σy - σx)/rho ∂x P
  Phiy: (∂t + σy) Phiy = (σx - σy)/rho ∂y P

  boundary absorbing { P: -1/(rho c) ∂t P }
}

# Sound, with the layer of Grote and Sim. It gives the traces of A, and has its limit.
scheme GroteSim of grote_sim {
  at n: P, Phix, Phiy

  P:    1/mu (D^2 + (σx + σy) D I + σx σy) P = ∂x (1/rho ∂x P + Phix) + ∂y (1/rho ∂y P + Phiy) + D g
  Phix: D^σx Phix = (σy - σx)/rho ∂x I P
  Phiy: D^σy Phiy = (σx - σy)/rho ∂y I P
}
