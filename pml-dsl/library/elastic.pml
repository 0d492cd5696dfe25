# Plane strain in an orthotropic solid, in velocity and stress. A `neumann` side is a free surface.
system elastic {
  dimension 2
  material rho, vp, vs               # an isotropic solid; or give rho and the four stiffnesses
  material c11 = rho vp^2, c22 = rho vp^2, c12 = rho (vp^2 - 2 vs^2), c33 = rho vs^2
  positive c11, c22, c33
  typical vp = 2, vs = 1
  # The split layer grows in some anisotropic solids, so these keep an isotropic one isotropic.
  average rho, 1/c11, 1/c22, 1/c33 - 1/c11, (c11 - c12)/c33
  continuous Vx, Vy
  discontinuous Sxx, Syy, Sxy
  source fx, fy                      # a force
  output Vx, Vy

  Vx:  rho ∂t Vx = ∂x Sxx + ∂y Sxy + fx
  Vy:  rho ∂t Vy = ∂x Sxy + ∂y Syy + fy
  Sxx: ∂t Sxx = c11 ∂x Vx + c12 ∂y Vy
  Syy: ∂t Syy = c12 ∂x Vx + c22 ∂y Vy
  Sxy: ∂t Sxy = c33 (∂x Vy + ∂y Vx)

  # The dashpots of Lysmer and Kuhlemeyer (1969): one impedance along the normal, and another across it.
  let along = sqrt(rho (c11 nx^2 + c22 ny^2)) (nx Vx + ny Vy)
  let across = sqrt(rho c33) (nx Vy - ny Vx)
  boundary absorbing {
    Vx: -nx along + ny across
    Vy: -ny along - nx across
  }
}

system split_elastic = split elastic { remedy Solid }

# Elastic waves in an isotropic or orthotropic solid, with the split layer.
scheme Elastic of split_elastic {
  at n:       Vx, Vy
  at n + 1/2: Sxx, Syy, Sxy
}
