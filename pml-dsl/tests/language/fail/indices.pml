system wrong {
  dimension 2, 3
  index i, j
  index k = 1..3
  continuous P
  discontinuous V_i, R_k, Q_i
  let w_k = [1, 2]

  P:   ∂t P = ∂_i V_i
  V_i: ∂t V_i = Σ_m ∂_m P
  Q_i: ∂t Q_i = Σ_i V_i
}
scheme Wrong of wrong { at n: P; at n + 1/2: V_i, R_k }
