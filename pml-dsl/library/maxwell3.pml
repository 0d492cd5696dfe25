# Maxwell's equations. A `neumann` side is a perfect electric conductor; a `dirichlet` side is no physical wall.
#
# On shared nodes the curl alone has false slow waves, which swamp the true ones. F carries any divergence of the flux
# density B away at the speed of light, and K is the field that it leaves. Both are zero in every true solution.
system maxwell3 {
  dimension 3
  index i, j, k
  material epsilon, mu
  continuous H_i, B_i, K_i
  discontinuous E_i, F
  source Mz, Mx, My, J_i             # the magnetic current, and the electric one
  output H_i, E_i

  B_i: ∂t B_i = -Σ_jk ε_ijk ∂_j E_k + mu ∂t K_i
  H_i: mu ∂t H_i = ∂t B_i - M_i
  K_i: ∂t K_i = ∂_i F
  E_i: epsilon ∂t E_i = Σ_jk ε_ijk ∂_j H_k - J_i
  F:   epsilon mu^2 ∂t F = Σ_i ∂_i B_i
}

system split_maxwell3 = split maxwell3

# Maxwell's equations in three dimensions, with Bérenger's split layer.
scheme Maxwell3 of split_maxwell3 { at n: H_i, B_i, K_i; at n + 1/2: E_i, F }
