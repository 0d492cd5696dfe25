# The frequency-shifted layer of Kuzuoglu and Mittra (1996): x is stretched by 1 + σx / (∂t + alpha).
system shifted_acoustic {
  dimension 2
  material rho, c, mu = rho c^2
  param alpha = 0                    # a rate; π times the source's frequency is usual
  continuous P, Ps
  discontinuous Phix, Phiy
  source g
  output P

  Ps:   1/mu ∂t^2 Ps = ∂x (1/rho ∂x P + Phix) + ∂y (1/rho ∂y P + Phiy) + ∂t g
  Phix: (∂t + alpha + σx) Phix = (σy - σx)/rho ∂x P
  Phiy: (∂t + alpha + σy) Phiy = (σx - σy)/rho ∂y P
  P:    1/mu (∂t + alpha)^2 Ps = 1/mu (∂t + alpha + σx)(∂t + alpha + σy) P

  boundary absorbing { Ps: -1/(rho c) ∂t P }
}

# Sound, with a frequency-shifted layer. With alpha = 0 it gives the traces of B.
scheme Cfs of shifted_acoustic {
  at n: P, Ps, Phix, Phiy
}
