# An orthotropic solid in three dimensions, with the layer of `solid`. The stiffnesses have Voigt's numbers.
system solid3 {
  dimension 3
  material rho, vp, vs               # an isotropic solid; or give rho and the nine stiffnesses
  material c11 = rho vp^2, c22 = rho vp^2, c33 = rho vp^2
  material c23 = rho (vp^2 - 2 vs^2), c13 = rho (vp^2 - 2 vs^2), c12 = rho (vp^2 - 2 vs^2)
  material c44 = rho vs^2, c55 = rho vs^2, c66 = rho vs^2
  positive c11, c22, c33, c44, c55, c66
  typical vp = 2, vs = 1
  # Backus's means. The last two of each axis are less the one before them, so that the energy stays positive.
  average rho
  average x: 1/c11, c12/c11, c13/c11, 1/c55, 1/c66, c44, c23 - c12 c13/c11
  average x: c22 - c23 - c12 (c12 - c13)/c11, c33 - c23 - c13 (c13 - c12)/c11
  average y: 1/c22, c12/c22, c23/c22, 1/c44, 1/c66, c55, c13 - c12 c23/c22
  average y: c11 - c13 - c12 (c12 - c23)/c22, c33 - c13 - c23 (c23 - c12)/c22
  average z: 1/c33, c13/c33, c23/c33, 1/c44, 1/c55, c66, c12 - c13 c23/c33
  average z: c11 - c12 - c13 (c13 - c23)/c33, c22 - c12 - c23 (c23 - c13)/c33
  source fx, fy, fz, mxx, myy, mzz, myz, mxz, mxy
  output Vx, Vy, Vz

  param sponge = 0, multiaxial = 1
  remedy sponge = 1
  material softness = max(0, 1 - 4 c55/c11)^2
  let across_x = σx (sponge + (1 - sponge) multiaxial (0.15 softness + 0.3 σx/σmax))
  let across_y = σy (sponge + (1 - sponge) multiaxial (0.15 softness + 0.3 σy/σmax))
  let across_z = σz (sponge + (1 - sponge) multiaxial (0.15 softness + 0.3 σz/σmax))
  let dx = σx + across_y + across_z, dy = σy + across_x + across_z, dz = σz + across_x + across_y

  # Y and Z are the parts of the velocity that come from ∂y and ∂z.
  continuous Vx, Vy, Vz, Yx, Yy, Yz, Zx, Zy, Zz
  discontinuous Exx, Exy, Exz, Eyx, Eyy, Eyz, Ezx, Ezy, Ezz
  let sxx = c11 Exx + c12 Eyy + c13 Ezz, syz = c44 (Eyz + Ezy)
  let syy = c12 Exx + c22 Eyy + c23 Ezz, sxz = c55 (Exz + Ezx)
  let szz = c13 Exx + c23 Eyy + c33 Ezz, sxy = c66 (Exy + Eyx)

  Vx: rho ((∂t + dx) Vx + (dy - dx) Yx + (dz - dx) Zx) = ∂x (sxx - mxx) + ∂y (sxy - mxy) + ∂z (sxz - mxz) + fx
  Vy: rho ((∂t + dx) Vy + (dy - dx) Yy + (dz - dx) Zy) = ∂x (sxy - mxy) + ∂y (syy - myy) + ∂z (syz - myz) + fy
  Vz: rho ((∂t + dx) Vz + (dy - dx) Yz + (dz - dx) Zz) = ∂x (sxz - mxz) + ∂y (syz - myz) + ∂z (szz - mzz) + fz
  Yx: rho (∂t + dy) Yx = ∂y sxy;  Zx: rho (∂t + dz) Zx = ∂z sxz
  Yy: rho (∂t + dy) Yy = ∂y syy;  Zy: rho (∂t + dz) Zy = ∂z syz
  Yz: rho (∂t + dy) Yz = ∂y syz;  Zz: rho (∂t + dz) Zz = ∂z szz
  Exx: (∂t + dx) Exx = ∂x Vx;  Exy: (∂t + dy) Exy = ∂y Vx;  Exz: (∂t + dz) Exz = ∂z Vx
  Eyx: (∂t + dx) Eyx = ∂x Vy;  Eyy: (∂t + dy) Eyy = ∂y Vy;  Eyz: (∂t + dz) Eyz = ∂z Vy
  Ezx: (∂t + dx) Ezx = ∂x Vz;  Ezy: (∂t + dy) Ezy = ∂y Vz;  Ezz: (∂t + dz) Ezz = ∂z Vz

  # These are worked out only if a case asks for them.
  continuous Ux, Uy, Uz
  discontinuous P
  Ux: ∂t Ux = Vx;  Uy: ∂t Uy = Vy;  Uz: ∂t Uz = Vz
  P: P = -(sxx + syy + szz)/3

  # The dashpots of Lysmer and Kuhlemeyer (1969), on the faces of a box.
  let tx = -sqrt(rho (c11 nx^2 + c66 ny^2 + c55 nz^2)) Vx
  let ty = -sqrt(rho (c66 nx^2 + c22 ny^2 + c44 nz^2)) Vy
  let tz = -sqrt(rho (c55 nx^2 + c44 ny^2 + c33 nz^2)) Vz
  boundary absorbing {
    Vx: tx;  Yx: ny^2 tx;  Zx: nz^2 tx
    Vy: ty;  Yy: ny^2 ty;  Zy: nz^2 ty
    Vz: tz;  Yz: ny^2 tz;  Zz: nz^2 tz
  }
}

# `Solid` in three dimensions.
scheme Solid3 of solid3 {
  at n:       Vx, Vy, Vz, Yx, Yy, Yz, Zx, Zy, Zz
  at n + 1/2: Exx, Exy, Exz, Eyx, Eyy, Eyz, Ezx, Ezy, Ezz, Ux, Uy, Uz, P
}
