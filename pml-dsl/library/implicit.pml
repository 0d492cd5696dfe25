# Sound, by the θ-scheme in the layer of B: from theta = 1/4 on, no step is too long.
scheme Implicit extends B {
  param theta = 1/4

  V_i: rho D^σ_i V_i = (1 + theta Δt^2 D^2) ∂_i P
}
