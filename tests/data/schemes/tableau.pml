# The classical Runge-Kutta method, from its Butcher tableau.
method tableau {
  index s, r = 1..4
  let a_sr = [[0, 0, 0, 0], [1/2, 0, 0, 0], [0, 1/2, 0, 0], [0, 0, 1, 0]]
  let b_s = [1/6, 1/3, 1/3, 1/6]

  K_s = F(U + Δt Σ_r a_sr K_r)
  U[+1] = U + Δt Σ_s b_s K_s
}

scheme Tableau of split_acoustic by tableau {}
