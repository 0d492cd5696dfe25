# The layer with two poles of Correia and Jin (2005).
system two_poles = stretch maxwell_te {
  param alpha = 1
  by (1 + σ / (10 ∂t)) (1 + ξ^2 + σ / (∂t + alpha))
}
scheme Correia of two_poles {
  at n:       Hz
  at n + 1/2: Ex, Ey
}
