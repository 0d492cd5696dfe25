# Elastic waves with a multiaxial layer, after Meza-Fajardo and Papageorgiou (2008): each part is also damped by a
# share of the other axis's σ. The layer then lasts, but it is no longer perfectly matched, and echoes more.
system multiaxial extends split_elastic {
  param share = 1/10
  let sx = σx + share σy
  let sy = σy + share σx

  Vx_x:  rho (∂t + sx) Vx_x = ∂x Sxx + fx
  Vx_y:  rho (∂t + sy) Vx_y = ∂y Sxy
  Vy_x:  rho (∂t + sx) Vy_x = ∂x Sxy + fy
  Vy_y:  rho (∂t + sy) Vy_y = ∂y Syy
  Sxx_x: (∂t + sx) Sxx_x = c11 ∂x Vx
  Sxx_y: (∂t + sy) Sxx_y = c12 ∂y Vy
  Syy_x: (∂t + sx) Syy_x = c12 ∂x Vx
  Syy_y: (∂t + sy) Syy_y = c22 ∂y Vy
  Sxy_x: (∂t + sx) Sxy_x = c33 ∂x Vy
  Sxy_y: (∂t + sy) Sxy_y = c33 ∂y Vx
}

# Elastic waves, with a multiaxial layer: it lasts longer than the split one, and echoes more.
scheme Multiaxial of multiaxial {
  at n:       Vx, Vy
  at n + 1/2: Sxx, Syy, Sxy
}
