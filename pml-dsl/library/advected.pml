# Each field is differentiated in its own equation, so none can be staggered.
system advected {
  with fluid_medium
  material u_i
  typical u_i = δ_ix/2
  continuous P, V_i

  P:   1/mu (∂t + Σ_j u_j ∂_j) P = Σ_i ∂_i V_i + g
  V_i: rho (∂t + Σ_j u_j ∂_j) V_i = ∂_i P
}

system split_advected = split advected

# Sound in a uniform flow. The split layer is unstable where the flow crosses it.
scheme Advected of split_advected { at n: P, V_i }
