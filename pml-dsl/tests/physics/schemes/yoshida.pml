# The fourth-order composition of Yoshida (1990), with its stages as fields of the system.
system staged {
  dimension 2
  material rho, c, mu = rho c^2
  continuous P, P1, P2, P3
  discontinuous Vx, Vy, X1, Y1, X2, Y2
  source g
  output P
  P:  1/mu ∂t P = ∂x Vx + ∂y Vy + g
  Vx: rho ∂t Vx = ∂x P
  Vy: rho ∂t Vy = ∂y P
  P1: P1 = P; P2: P2 = P; P3: P3 = P
  X1: X1 = Vx; X2: X2 = Vx; Y1: Y1 = Vy; Y2: Y2 = Vy
}
scheme Yoshida of staged {
  at n: P, P1, P2, P3, Vx, Vy, X1, Y1, X2, Y2
  let w1 = 1/(2 - pow(2, 1/3))
  let w0 = 1 - 2 w1
  P1: 1/mu (P1 - P) = w1/2 Δt (∂x Vx + ∂y Vy + g)
  X1: rho (X1 - Vx) = w1 Δt ∂x P1
  Y1: rho (Y1 - Vy) = w1 Δt ∂y P1
  P2: 1/mu (P2 - P1) = (w0 + w1)/2 Δt (∂x X1 + ∂y Y1 + g[+w1])
  X2: rho (X2 - X1) = w0 Δt ∂x P2
  Y2: rho (Y2 - Y1) = w0 Δt ∂y P2
  P3: 1/mu (P3 - P2) = (w0 + w1)/2 Δt (∂x X2 + ∂y Y2 + g[w1 + w0])
  Vx: rho (Vx[+1] - X2) = w1 Δt ∂x P3
  Vy: rho (Vy[+1] - Y2) = w1 Δt ∂y P3
  P:  1/mu (P[+1] - P3) = w1/2 Δt (∂x Vx[+1] + ∂y Vy[+1] + g[+1])
}
