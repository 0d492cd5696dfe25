system mine {
  dimension 2
  material rho, mu
  continuous P
  discontinuous U, V, W

  P: ∂t P = mu ∂x U
  U: ∂t U = ∂x (P / rho)
  V: ∂t V = ∂y U
}
scheme Mine of mine {}
