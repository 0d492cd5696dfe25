# Maxwell's equations. A `neumann` side is a perfect electric conductor; a `dirichlet` side is no physical wall.
#
# On shared nodes the curl alone has false slow waves, which swamp the true ones. F carries any divergence of the flux
# density B away at the speed of light, and K is the field that it leaves. Both are zero in every true solution.
system maxwell3 {
  dimension 3
  material epsilon, mu
  continuous Hx, Hy, Hz, Bx, By, Bz, Kx, Ky, Kz
  discontinuous Ex, Ey, Ez, F
  source Mz, Mx, My, Jx, Jy, Jz      # the magnetic current, and the electric one
  output Hx, Hy, Hz, Ex, Ey, Ez

  Bx: ∂t Bx = ∂z Ey - ∂y Ez + mu ∂t Kx;  Hx: mu ∂t Hx = ∂t Bx - Mx;  Kx: ∂t Kx = ∂x F
  By: ∂t By = ∂x Ez - ∂z Ex + mu ∂t Ky;  Hy: mu ∂t Hy = ∂t By - My;  Ky: ∂t Ky = ∂y F
  Bz: ∂t Bz = ∂y Ex - ∂x Ey + mu ∂t Kz;  Hz: mu ∂t Hz = ∂t Bz - Mz;  Kz: ∂t Kz = ∂z F
  Ex: epsilon ∂t Ex = ∂y Hz - ∂z Hy - Jx
  Ey: epsilon ∂t Ey = ∂z Hx - ∂x Hz - Jy
  Ez: epsilon ∂t Ez = ∂x Hy - ∂y Hx - Jz
  F:  epsilon mu^2 ∂t F = ∂x Bx + ∂y By + ∂z Bz
}

system split_maxwell3 = split maxwell3

# Maxwell's equations in three dimensions, with Bérenger's split layer.
scheme Maxwell3 of split_maxwell3 {
  at n:       Hx, Hy, Hz, Bx, By, Bz, Kx, Ky, Kz
  at n + 1/2: Ex, Ey, Ez, F
}
