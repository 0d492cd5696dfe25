# Plane strain in an orthotropic solid, in velocity and stress. A `neumann` side is a free surface.
system elastic {
  dimension 2
  material rho, vp, vs               # an isotropic solid; or give rho and the four stiffnesses
  material c11 = rho vp^2, c22 = rho vp^2, c12 = rho (vp^2 - 2 vs^2), c33 = rho vs^2
  positive c11, c22, c33
  typical vp = 2, vs = 1
  continuous Vx, Vy
  discontinuous Sxx, Syy, Sxy
  source fx, fy                      # a force
  output Vx, Vy

  Vx:  rho ∂t Vx = ∂x Sxx + ∂y Sxy + fx
  Vy:  rho ∂t Vy = ∂x Sxy + ∂y Syy + fy
  Sxx: ∂t Sxx = c11 ∂x Vx + c12 ∂y Vy
  Syy: ∂t Syy = c12 ∂x Vx + c22 ∂y Vy
  Sxy: ∂t Sxy = c33 (∂x Vy + ∂y Vx)
}

system split_elastic = split elastic

# Elastic waves in an isotropic or orthotropic solid, with the split layer.
scheme Elastic of split_elastic {
  at n:       Vx, Vy
  at n + 1/2: Sxx, Syy, Sxy
}
