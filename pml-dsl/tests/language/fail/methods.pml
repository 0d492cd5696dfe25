method wrong {
  K1 = F(U)
  K2 = F(U + Δt/2 K3)
  U[+1] = U + Δt K2
}
scheme Wrong of split_acoustic by wrong {}
