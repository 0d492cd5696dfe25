# The modified equation of Dablain (1986), for the wave equation of second order.
system wave {
  dimension 2
  material rho, c, mu = rho c^2
  continuous P
  source g
  let L = ∂x (1/rho ∂x) + ∂y (1/rho ∂y)
  P: 1/mu ∂t^2 P = L P + g
}
scheme Dablain of wave {
  at n: P
  P: 1/mu D^2 P = L P + g + Δt^2/12 (L (mu (L P + g)) + D^2 g)
}
