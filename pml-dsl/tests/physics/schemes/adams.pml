# The method of Adams and Bashforth with three steps.
method adams {
  U[+1] = U + Δt/12 (23 F(U) - 16 F(U[-1]) + 5 F(U[-2]))
}
scheme Adams of split_acoustic by adams {}
