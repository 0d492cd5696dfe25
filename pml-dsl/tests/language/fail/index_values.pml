system wrong extends plain_acoustic {
  index k = 1..3
  continuous R_k
  R_k: ∂t R_k = R_(k+1)
}
scheme Wrong of wrong { at n: P, R_k; at n + 1/2: V_i }
