# Plane strain in an orthotropic solid, with a multiaxial layer after Meza-Fajardo and Papageorgiou (2008).
#
# A matched layer amplifies every wave that carries its energy against its phase, and solids have many: in plates, in
# soft strata, and in the elements themselves. Damping along the layer as well stops them, at the price of an echo.
system solid {
  dimension 2
  material rho, vp, vs               # an isotropic solid; or give rho and the four stiffnesses
  material c11 = rho vp^2, c22 = rho vp^2, c12 = rho (vp^2 - 2 vs^2), c33 = rho vs^2
  positive c11, c22, c33
  typical vp = 2, vs = 1
  # Thin beds act as one anisotropic solid (Backus 1962). A list holds for beds across its axis.
  average rho, 1/c33
  average x: 1/c11, c12/c11, c22 - c12^2/c11
  average y: 1/c22, c12/c22, c11 - c12^2/c22
  source fx, fy, mxx, myy, mxy       # a force, and a moment tensor
  output Vx, Vy

  # Each σ also acts along the other axis, by a share that rises with the depth. Soft soil needs some from the start.
  param sponge = 0                   # 1 makes every share 1: a sponge, which no medium makes grow
  param multiaxial = 1               # 0 leaves the perfectly matched layer
  remedy sponge = 1
  material softness = max(0, 1 - 4 c33/c11)^2
  let across_x = σx (sponge + (1 - sponge) multiaxial (0.15 softness + 0.3 σx/σmax))
  let across_y = σy (sponge + (1 - sponge) multiaxial (0.15 softness + 0.3 σy/σmax))
  let dx = σx + across_y, dy = σy + across_x

  # E is the stretched gradient of the displacement, and W is the part of the velocity that comes from ∂y.
  continuous Vx, Vy, Wx, Wy
  discontinuous Exx, Exy, Eyx, Eyy
  let sxx = c11 Exx + c12 Eyy, syy = c12 Exx + c22 Eyy, sxy = c33 (Exy + Eyx)

  Vx:  rho (∂t + dx) Vx + rho (dy - dx) Wx = ∂x (sxx - mxx) + ∂y (sxy - mxy) + fx
  Vy:  rho (∂t + dx) Vy + rho (dy - dx) Wy = ∂x (sxy - mxy) + ∂y (syy - myy) + fy
  Wx:  rho (∂t + dy) Wx = ∂y sxy
  Wy:  rho (∂t + dy) Wy = ∂y syy
  Exx: (∂t + dx) Exx = ∂x Vx;  Exy: (∂t + dy) Exy = ∂y Vx
  Eyx: (∂t + dx) Eyx = ∂x Vy;  Eyy: (∂t + dy) Eyy = ∂y Vy

  # These are worked out only if a case asks for them.
  continuous Ux, Uy
  discontinuous P, Sxx, Syy, Sxy
  Ux: ∂t Ux = Vx;  Uy: ∂t Uy = Vy
  P: P = -(sxx + syy)/2;  Sxx: Sxx = sxx;  Syy: Syy = syy;  Sxy: Sxy = sxy

  # The dashpots of Lysmer and Kuhlemeyer (1969).
  let along = sqrt(rho (c11 nx^2 + c22 ny^2)) (nx Vx + ny Vy)
  let across = sqrt(rho c33) (nx Vy - ny Vx)
  boundary absorbing {
    Vx: -nx along + ny across;  Wx: ny^2 (-nx along + ny across)
    Vy: -ny along - nx across;  Wy: ny^2 (-ny along - nx across)
  }
}

# Elastic waves, with a layer that lasts, moment tensors, and displacement and pressure on request.
scheme Solid of solid {
  at n:       Vx, Vy, Wx, Wy
  at n + 1/2: Exx, Exy, Eyx, Eyy, Ux, Uy, P, Sxx, Syy, Sxy
}
