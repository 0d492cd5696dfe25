method trapezoidal {
  U[+1] = U + Δt/2 (F(U) + F(U[+1]))
}
scheme Trapezoidal of split_acoustic by trapezoidal {}
