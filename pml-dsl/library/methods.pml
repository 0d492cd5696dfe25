# The classical method of Kutta (1901).
method rk4 {
  K1 = F(U)
  K2 = F(U + Δt/2 K1)
  K3 = F(U + Δt/2 K2)
  K4 = F(U + Δt K3)
  U[+1] = U + Δt/6 (K1 + 2 K2 + 2 K3 + K4)
}

# The splitting of Strang (1968): half a trapezoidal step of the damping on each side of a classical step of the waves.
method strang {
  V  = U + Δt/4 (Local(U) + Local(V))
  K1 = Waves(V)
  K2 = Waves(V + Δt/2 K1)
  K3 = Waves(V + Δt/2 K2)
  K4 = Waves(V + Δt K3)
  W  = V + Δt/6 (K1 + 2 K2 + 2 K3 + K4)
  U[+1] = W + Δt/4 (Local(W) + Local(U[+1]))
}

# The five stages in two registers of Carpenter and Kennedy (1994), of fourth order.
method low_storage {
  index s = 1..5
  let a_s = [0, -567301805773/1357537059087, -2404267990393/2016746695238,
             -3550918686646/2091501179385, -1275806237668/842570457699]
  let b_s = [1432997174477/9575080441755, 5161836677717/13612068292357, 1720146321549/2090206949498,
             3134564353537/4481467310338, 2277821191437/14882151754819]
  index r = 1..4
  R_s = a_s R_(s-1) + Δt F(if(s == 1, U, U_(s-1)))
  U_r = if(r == 1, U, U_(r-1)) + b_r R_r
  U[+1] = U_4 + b_5 R_5
}

# The three leapfrog steps of Yoshida (1990), between two half steps of the damping.
method triple_jump {
  index k = 1..3
  let outer = 1/(2 - 2^(1/3)), w_k = [outer, 1 - 2 outer, outer]

  W_0 = U + Δt/4 (Local(U) + Local(W_0))
  A_k = W_(k-1) + w_k Δt/2 Kick(W_(k-1))
  B_k = A_k + w_k Δt Drift(A_k)
  W_k = B_k + w_k Δt/2 Kick(B_k)
  U[+1] = W_3 + Δt/4 (Local(W_3) + Local(U[+1]))
}

# Sound, with the split layer and the classical Runge-Kutta method. Damping lowers its step.
scheme RK4 of split_acoustic by rk4 {}

# Sound, with the split layer's damping taken apart from a Runge-Kutta step: no damping lowers the step.
scheme Strang of split_acoustic by strang {}

# Sound, with the split layer and a low-storage Runge-Kutta method of fourth order.
scheme LowStorage of split_acoustic by low_storage {}

# Sound, with the split layer and a symplectic method of fourth order.
scheme Yoshida of split_acoustic by triple_jump {}
