# Any stiffness. Unless it is given, it is that of Thomsen (1986) about the axis e, along which vp and vs hold.
system anisotropic {
  with solid_medium, solid_waves
  material epsilon = 0, delta = 0, gamma = 0, tilt = 0, azimuth = 0      # angles in degrees
  let lean = pi tilt/180, turn = pi azimuth/180
  dimension 2 { material e_i = [sin(lean), cos(lean)] }
  dimension 3 { material e_i = [sin(lean) cos(turn), sin(lean) sin(turn), cos(lean)] }
  material C33 = rho vp^2, C44 = rho vs^2, C11 = C33 (1 + 2 epsilon), C66 = C44 (1 + 2 gamma)
  material C13 = sqrt((C33 - C44) (C33 (1 + 2 delta) - C44)) - C44, C12 = C11 - 2 C66
  material c_ijkl = C12 δ_ij δ_kl + C66 (δ_ik δ_jl + δ_il δ_jk) + (C13 - C12) (δ_ij e_k e_l + δ_kl e_i e_j)
    + (C44 - C66) (δ_ik e_j e_l + δ_il e_j e_k + δ_jk e_i e_l + δ_jl e_i e_k)
    + (C11 + C33 - 2 C13 - 4 C44) e_i e_j e_k e_l
  average rho, c_ijkl
  let s_ij = Σ_kl c_ijkl E_kl

  # Where the medium leans, some waves enter the layer with their phase and leave it with their energy. So it damps along itself sooner.
  material obliqueness = min(1, 10 sqrt(Σ_i Σ_(j != i) (c_iiij/c_iiii)^2))
  material softness = max(obliqueness, max(0, 1 - 4 if(dimension == 2, c33, c55)/c11)^2)
}

# `Solid` with any stiffness, or with Thomsen's parameters and a tilt.
scheme Anisotropic of anisotropic { with solid_levels }
