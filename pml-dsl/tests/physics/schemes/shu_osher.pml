# The strong-stability-preserving method of Shu and Osher (1988).
method shu_osher {
  U1 = U + Δt F(U)
  U2 = 3/4 U + 1/4 (U1 + Δt F(U1))
  U[+1] = 1/3 U + 2/3 (U2 + Δt F(U2))
}
scheme ShuOsher of split_maxwell_te by shu_osher {}
