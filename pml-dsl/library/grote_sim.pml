# Grote and Sim (2010), for the second-order wave equation. Phi vanishes outside the layer.
part grote_sim_layer {
  with fluid
  discontinuous Phi_i
  Phi_i: (∂t + σ_i) Phi_i = Σ_j (σ_j - σ_i)/rho ∂_i P
}

system grote_sim {
  dimension 2
  continuous P
  with grote_sim_layer

  P: 1/mu (∂t + σx)(∂t + σy) P = Σ_i ∂_i (1/rho ∂_i P + Phi_i) + ∂t g

  boundary absorbing { P: -1/(rho c) ∂t P }
}

# Sound, with the layer of Grote and Sim. It gives the traces of A, and has its limit.
scheme GroteSim of grote_sim {
  at n: P, Phi_i

  P: 1/mu (D^2 + (σx + σy) D I + σx σy) P = Σ_i ∂_i (1/rho ∂_i P + Phi_i) + D g
}
