# In 2D this is plane strain.
part solid_medium {
  dimension 2, 3
  index i, j, k, l
  symmetric c_ijkl, S_ij
  material rho, vp, vs               # or give rho and the stiffnesses, by Voigt's numbers
  typical vp = 2, vs = 1
  positive c_ijij                    # in 2D c33 is the shear stiffness, and c22 the vertical one
  source f_i                         # a force
  output V_i
  boundary free = neumann; boundary rigid = dirichlet
  remedy FluidSolid where vs == 0

  # The dashpots of Lysmer and Kuhlemeyer (1969); in 3D, on the faces of a box.
  dimension 2 {
    let along = sqrt(rho (c11 nx^2 + c22 ny^2)) (nx Vx + ny Vy), across = sqrt(rho c33) (nx Vy - ny Vx)
    let traction_i = [-nx along + ny across, -ny along - nx across]
  }
  dimension 3 { let traction_i = -sqrt(rho Σ_j c_ijij n_j^2) V_i; alias t_i = traction_i }
}

part orthotropic {
  with solid_medium
  material c_iijj = rho (vp^2 - 2 (1 - δ_ij) vs^2)
  dimension 2 { material c33 = rho vs^2 }
  dimension 3 { material c44 = rho vs^2, c55 = rho vs^2, c66 = rho vs^2 }
}

system elastic {
  with orthotropic
  # The split layer grows in some anisotropic solids, so these keep an isotropic one isotropic.
  average rho, 1/c_iiii, if(i == j, rho, 1/c_ijij - 1/c11), if(i == j, rho, (c11 - c_iijj)/c_ijij)
  continuous V_i
  discontinuous S_ij

  V_i:  rho ∂t V_i = Σ_j ∂_j S_ij + f_i
  S_ij: ∂t S_ij = if(i == j, Σ_k c_iikk ∂_k V_k, c_ijij (∂_i V_j + ∂_j V_i))

  boundary absorbing { V_i: traction_i }
}

system split_elastic = split elastic { remedy Solid }

# Elastic waves in an isotropic or orthotropic solid, with the split layer.
scheme Elastic of split_elastic { at n: V_i; at n + 1/2: S_ij }
