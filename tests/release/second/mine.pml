# Each statement that the second release added to the language.
system sound {
  dimension 2
  material rho, c, mu = rho c^2
  positive c
  typical c = 2
  continuous P
  discontinuous Vx, Vy
  source g

  P:  1/mu ∂t P = ∂x Vx + ∂y Vy + g
  Vx: rho ∂t Vx = ∂x P
  Vy: rho ∂t Vy = ∂y P

  boundary leaky { P: -nx^2/(2 rho c) P }
}

system shifted = stretch sound {
  param alpha = 1
  remedy alpha = 4
  by 1 + xi^2 / 2 + sigma / (d_t + alpha (1 - xi) + sigma_max / 100)
}

scheme Shifted of shifted {
  at n:       P
  at n + 1/2: Vx, Vy
}

system parts = split sound

method adams {
  U[+1] = U + Δt/12 (23 F(U) - 16 F(U[-1]) + 5 F(U[-2]))
}

scheme Adams of parts by adams {}

scheme Staged extends B {
  continuous Q
  at n: Q

  Q:  1/mu Q = 1/mu P + Δt^2/12 (∂x (1/rho ∂x P) + ∂y (1/rho ∂y P))
  Vx: rho D^σx Vx = ∂x Q
  Vy: rho D^σy Vy = ∂y Q
}
