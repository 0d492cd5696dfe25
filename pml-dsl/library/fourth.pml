# Sound, by B with the modified equation's correction: of fourth order away from the layer.
scheme B4 extends B {
  # The velocities see P + Δt²/12 ∂t² P. The correction is not stretched: that would lower the step.
  continuous Q
  at n: Q

  Q:  1/mu Q = 1/mu P + Δt^2/12 (∂x (1/rho ∂x P) + ∂y (1/rho ∂y P) + D g)
  Vx: rho D^σx Vx = ∂x Q
  Vy: rho D^σy Vy = ∂y Q
  Ps: 1/mu D Ps = ∂x Vsx + ∂y Vsy + g + Δt^2/24 D^2 g
}
