# Kuzuoglu and Mittra (1996): x is stretched by 1 + σx / (∂t + alpha).
system shifted_acoustic {
  with fluid
  param alpha = 0                    # a rate; π times the source's frequency is usual
  continuous P, Ps
  discontinuous Phi_i
  let own_i = (∂t + alpha)^(dimension - 2) (∂t + alpha + σ_i)

  Ps:    1/mu ∂t^2 Ps = Σ_i ∂_i (1/rho ∂_i P + Phi_i) + ∂t g
  Phi_i: own_i Phi_i = (Π_(j != i) (∂t + alpha + σ_j) - own_i) 1/rho ∂_i P
  P:     1/mu Π_i (∂t + alpha) Ps = 1/mu Π_i (∂t + alpha + σ_i) P

  boundary absorbing { Ps: -1/(rho c) ∂t P }
}

# Sound, with a frequency-shifted layer. With alpha = 0 it gives the traces of B.
scheme Cfs of shifted_acoustic { at n: P, Ps, Phi_i }
