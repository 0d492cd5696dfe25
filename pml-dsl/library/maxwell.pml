# Transverse electric waves. A `neumann` side is a perfect electric conductor.
system maxwell_te {
  dimension 2
  material epsilon, mu
  continuous Hz
  discontinuous Ex, Ey
  source Mz, Jx, Jy                  # the magnetic current, and the electric one
  output Hz, Ex, Ey

  Hz: mu ∂t Hz = ∂y Ex - ∂x Ey - Mz
  Ex: epsilon ∂t Ex = ∂y Hz - Jx
  Ey: epsilon ∂t Ey = -∂x Hz - Jy
}

system split_maxwell_te = split maxwell_te

# Transverse electric waves, with Bérenger's split layer.
scheme MaxwellTE of split_maxwell_te { at n: Hz; at n + 1/2: Ex, Ey }
