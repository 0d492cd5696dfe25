# A solid with the stress s. E is the stretched gradient of the displacement, and W_ai the part of V_i that comes from ∂_a.
part solid_waves {
  with lasting_damping
  index a = y..z
  symmetric s_ij, m_ij
  source m_ij                        # a moment tensor
  material softness = max(0, 1 - 4 if(dimension == 2, c33, c55)/c11)^2
  continuous V_i, W_ai
  discontinuous E_ij

  V_i:  rho ((∂t + dx) V_i + Σ_a (damping_a - dx) W_ai) = Σ_j ∂_j (s_ij - m_ij) + f_i
  W_ai: rho (∂t + damping_a) W_ai = ∂_a s_ia
  E_ij: (∂t + damping_j) E_ij = ∂_j V_i

  boundary absorbing { V_i: traction_i; W_ai: n_a^2 traction_i }

  # These are worked out only if a case asks for them.
  continuous U_i
  discontinuous P
  U_i: ∂t U_i = V_i
  P:   P = -Σ_i s_ii/dimension

  alias d_i = damping_i
  dimension 2 { discontinuous S_ij; S_ij: S_ij = s_ij; alias W_i = W_yi }
  dimension 3 { alias Y_i = W_yi, Z_i = W_zi }
}

part solid_levels {
  at n:       V_i, W_ai
  at n + 1/2: E_ij, U_i, P
  dimension 2 { at n + 1/2: S_ij }
}

system solid {
  with orthotropic, solid_waves
  let s_ij = if(i == j, Σ_k c_iikk E_kk, c_ijij (E_ij + E_ji))

  # Thin beds act as one anisotropic solid (Backus 1962). A list holds for beds across its axis.
  average rho
  average i: 1/c_ijij, if(i == j, rho, c_iijj/c_iiii)
  dimension 2 { average i: if(i == j, rho, c_jjjj - c12^2/c_iiii) }
  # The last is less the one before it, so that the energy stays positive.
  dimension 3 {
    average i: if(i != j != k != i, c_jkjk, rho), if(i != j != k != i, c_jjkk - c_iijj c_iikk/c_iiii, rho)
    average i: if(i != j != k != i, c_jjjj - c_jjkk - c_iijj (c_iijj - c_iikk)/c_iiii, rho)
  }
}

# Elastic waves, with a layer that lasts, moment tensors, and displacement and pressure on request.
scheme Solid of solid { with solid_levels }

system solid3 extends solid { dimension 3 }

# `Solid` in three dimensions.
scheme Solid3 extends Solid { dimension 3 }
