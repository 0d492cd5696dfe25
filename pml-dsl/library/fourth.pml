# Sound, by B with the modified equation's correction: of fourth order away from the layer.
scheme B4 extends B {
  # The velocities see P + Δt²/12 ∂t² P. A stretch of the correction would lower the step.
  continuous Q
  at n: Q

  Q:   1/mu Q = 1/mu P + Δt^2/12 (Σ_i ∂_i (1/rho ∂_i P) + D g)
  V_i: rho D^σ_i V_i = ∂_i Q
  Ps:  1/mu D Ps = Σ_i ∂_i Vs_i + g + Δt^2/24 D^2 g
}
