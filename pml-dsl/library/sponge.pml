# Israeli and Orszag (1981): all fields are damped alike, so only a wave that comes head-on is matched.
system sponge_acoustic extends plain_acoustic {
  P:   1/mu (∂t + Σ_j σ_j) P = Σ_i ∂_i V_i + g
  V_i: rho (∂t + Σ_j σ_j) V_i = ∂_i P
}

# Sound, with a sponge: it echoes, but no medium makes it grow.
scheme Sponge of sponge_acoustic { at n: P; at n + 1/2: V_i }
