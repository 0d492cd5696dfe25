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
  let a2 = -567301805773/1357537059087,  a3 = -2404267990393/2016746695238
  let a4 = -3550918686646/2091501179385, a5 = -1275806237668/842570457699
  let b1 = 1432997174477/9575080441755,  b2 = 5161836677717/13612068292357, b3 = 1720146321549/2090206949498
  let b4 = 3134564353537/4481467310338,  b5 = 2277821191437/14882151754819

  R1 = Δt F(U);           U1 = U + b1 R1
  R2 = a2 R1 + Δt F(U1);  U2 = U1 + b2 R2
  R3 = a3 R2 + Δt F(U2);  U3 = U2 + b3 R3
  R4 = a4 R3 + Δt F(U3);  U4 = U3 + b4 R4
  R5 = a5 R4 + Δt F(U4);  U[+1] = U4 + b5 R5
}

# Sound, with the split layer and the classical Runge-Kutta method. Damping lowers its step.
scheme RK4 of split_acoustic by rk4 {}

# Sound, with the split layer's damping taken apart from a Runge-Kutta step: no damping lowers the step.
scheme Strang of split_acoustic by strang {}

# Sound, with the split layer and a low-storage Runge-Kutta method of fourth order.
scheme LowStorage of split_acoustic by low_storage {}
