# Biot (1956). S is the stress of the frame, P the pressure in the pores, and W their flow past the frame.
# Z = W + carried V takes the place of W, which parts the two accelerations.
system biot {
  dimension 2, 3
  index i, j, k
  symmetric S_ij
  material rho_s, rho_f, K_s, K_f, K_frame, mu, porosity, tortuosity, viscosity, permeability
  typical rho_s = 2.5, K_s = 15, K_frame = 3, mu = 3, porosity = 0.2, tortuosity = 2, viscosity = 0.1
  material alpha = 1 - K_frame/K_s, storage = porosity/K_f + (alpha - porosity)/K_s, drag = viscosity/permeability
  material carried = porosity/tortuosity, inertia = rho_f/carried
  material mass = (1 - porosity) rho_s + (porosity - carried) rho_f
  positive mu
  continuous V_i, P
  discontinuous Z_i, S_ij
  source f_i, g
  output V_i, P
  boundary free = neumann            # and sealed
  boundary rigid = dirichlet         # and drained
  let W_i = Z_i - carried V_i

  V_i:  mass ∂t V_i = Σ_j ∂_j S_ij - ∂_i (alpha P) + carried (∂_i P + drag W_i) + f_i
  Z_i:  inertia ∂t Z_i = -∂_i P - drag W_i
  S_ij: ∂t S_ij = (K_frame - 2/3 mu) δ_ij Σ_k ∂_k V_k + mu (∂_i V_j + ∂_j V_i)
  P:    storage ∂t P = -Σ_i (alpha ∂_i V_i + ∂_i W_i) + g
}

system poroelastic = multiaxial biot

# A porous solid full of fluid, with a fast and a slow P wave and an S wave.
scheme Poroelastic of poroelastic { at n: V_i, Z_i; at n + 1/2: P, S_ij }
