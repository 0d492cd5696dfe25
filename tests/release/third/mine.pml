# Each statement that the third release added to the language.
part medium {
  material rho, c, mu = rho c^2
  average rho, 1/mu
  source g
}

system sound {
  dimension 2, 3
  with medium
  index i, j
  continuous P
  discontinuous V_i
  alias Flow_i = V_i
  output P

  P:   1/mu ∂t P = Σ_i ∂_i V_i + g
  V_i: rho d_t V_i = sum_j delta_ij d_j P

  dimension 3 { param unused = dimension }
  boundary leaky { P: -Σ_i n_i^2 / (2 rho c) P }
  boundary soft = dirichlet
}

system parts = split sound

method kutta {
  index s, r = 1..3
  let a_sr = [[0, 0, 0], [1/2, 0, 0], [-1, 2, 0]], b_s = [1/6, 2/3, 1/6]

  K_s = F(U + Δt Σ_r a_sr K_r)
  U[+1] = U + Δt Σ_s b_s K_s
}

method verlet {
  Half = U + Δt/2 Kick(U)
  Moved = Half + Δt Drift(Half)
  Whole = Moved + Δt/2 Kick(Moved)
  U[+1] = Whole + Δt/2 (Local(Whole) + Local(U[+1]))
}

method trapezoid {
  U[+1] = U + Δt/2 (F(U) + F(U[+1]))
}

scheme Kutta of parts by kutta {}
scheme Verlet of parts by verlet {}
scheme Trapezoid of parts by trapezoid {}

system partly extends acoustic { switch theta }

scheme Partly of partly {
  at n:       P, Ps
  at n + 1/2: V_i, Vs_i

  V_i: rho D^σ_i V_i = (1 + theta Δt^2 D^2) ∂_i P
  P:   1/mu Π_i D Ps = 1/mu prod_i D^σ_i P
}

system isotropic {
  dimension 2, 3
  index i, j, k
  symmetric S_ij
  material rho, vp, vs, mu = rho vs^2, lambda = rho vp^2 - 2 mu
  typical vp = 2
  average y: rho, 1/mu
  assume vs <= vp
  remedy FluidSolid where vs == 0
  continuous V_i
  discontinuous S_ij
  source f_i
  output V_i

  V_i:  rho ∂t V_i = Σ_j ∂_j S_ij + f_i
  S_ij: ∂t S_ij = lambda δ_ij Σ_k ∂_k V_k + mu if(i == j, 2 ∂_i V_i, ∂_i V_j + ∂_j V_i)
}

system lasting = multiaxial isotropic

scheme Rock of lasting { at n: V_i; at n + 1/2: S_ij }

system relaxing extends sound {
  param mechanisms = 2, f_min = 1, f_max = 10
  band f_min, f_max
  index m = 1..mechanisms
  continuous R_m

  P:   1/mu ∂t P = Σ_i ∂_i V_i + g - 1/(50 mu) Σ_m ∂t R_m
  R_m: 1/mu ∂t R_m = 1/mu (f_min + (m - 1) f_max) (P - R_m)
}

system stretched = stretch relaxing

scheme Relaxing of stretched { at n: P, R_m; at n + 1/2: V_i }

system wet = join water: acoustic where vs == 0, solid {
  material c = vp
  output P, V_i = solid.V_i - water.V_i

  interface water, solid {
    water.Ps:  -Σ_i n_i solid.V_i
    solid.V_i: n_i water.P
  }
}

scheme Wet of wet by B, Solid { at n + 1/2: solid }
