method ahead {
  A = B + Δt F(U)
  B = U + Δt/2 F(B)
  U[+1] = A
}
scheme Ahead of split_acoustic by ahead {}
