# Sound in two dimensions, without damping.
system plain_acoustic {
  dimension 2
  material rho, c, mu = rho c^2
  continuous P
  discontinuous Vx, Vy
  source g
  output P

  P:  1/mu ∂t P = ∂x Vx + ∂y Vy + g
  Vx: rho ∂t Vx = ∂x P
  Vy: rho ∂t Vy = ∂y P

  boundary absorbing { P: -1/(rho c) P }
}

# Sound without a layer: the staggered leapfrog.
scheme Leapfrog of plain_acoustic {
  at n:       P
  at n + 1/2: Vx, Vy

  P:  1/mu D P = ∂x Vx + ∂y Vy + g
  Vx: rho D Vx = ∂x P
  Vy: rho D Vy = ∂y P
}
