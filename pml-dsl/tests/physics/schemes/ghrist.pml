# The staggered Adams-Bashforth method of Ghrist, Fornberg and Driscoll (2000), of third order.
scheme Ghrist of plain_acoustic {
  at n:       P
  at n + 1/2: Vx, Vy
  let Ux = (25 Vx - 2 Vx[-1] + Vx[-2]) / 24
  let Uy = (25 Vy - 2 Vy[-1] + Vy[-2]) / 24
  let Q = (25 P - 2 P[-1] + P[-2]) / 24
  P:  1/mu D P = ∂x Ux + ∂y Uy + (25 g - 2 g[-1] + g[-2]) / 24
  Vx: rho D Vx = ∂x Q
  Vy: rho D Vy = ∂y Q
}
