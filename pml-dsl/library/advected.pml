# Sound in a uniform flow (ux, uy). Each field is differentiated in its own equation, so none can be staggered.
system advected {
  dimension 2
  material rho, c, mu = rho c^2, ux, uy
  typical ux = 1/2, uy = 0
  continuous P, Vx, Vy
  source g
  output P

  P:  1/mu (∂t + ux ∂x + uy ∂y) P = ∂x Vx + ∂y Vy + g
  Vx: rho (∂t + ux ∂x + uy ∂y) Vx = ∂x P
  Vy: rho (∂t + ux ∂x + uy ∂y) Vy = ∂y P
}

system split_advected = split advected

# Sound in a uniform flow. The split layer is unstable where the flow crosses it.
scheme Advected of split_advected {
  at n: P, Vx, Vy
}
