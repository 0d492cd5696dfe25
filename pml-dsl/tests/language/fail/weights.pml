method heavy {
  K = F(U)
  U[+1] = U + Δt (K + F(U + Δt K))
}
scheme Heavy of split_acoustic by heavy {}
