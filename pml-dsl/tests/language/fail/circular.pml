scheme Mine extends B {
  param a = b, b = a
  let c2 = 2 c2
  Vx: rho D^σx Vx = c2 ∂x P
}
