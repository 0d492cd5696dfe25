system plain_acoustic {
  with fluid
  continuous P
  discontinuous V_i

  P:   1/mu ∂t P = Σ_i ∂_i V_i + g
  V_i: rho ∂t V_i = ∂_i P

  boundary absorbing { P: -1/(rho c) P }
}

# Sound without a layer: the staggered leapfrog.
scheme Leapfrog of plain_acoustic { at n: P; at n + 1/2: V_i }

system split_acoustic = split plain_acoustic

# Sound, with Bérenger's split layer. It gives the traces of B.
scheme Split of split_acoustic { at n: P; at n + 1/2: V_i }
