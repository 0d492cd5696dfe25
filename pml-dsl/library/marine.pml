# Water on rock. The fluid is pushed by the solid's normal velocity, and the solid by the fluid's pressure.
system fluid_solid = join fluid: acoustic where vs == 0, solid {
  material c = vp
  output P, V_i = solid.V_i - fluid.V_i      # sound's own V is minus the velocity

  # In the layer the fluid's flux is the velocity times the stretches along the interface. X is what those add.
  continuous solid.X_i
  solid.X_i: Π_(j != i) ∂t solid.X_i = (Π_(j != i) (∂t + σ_j) - Π_(j != i) ∂t) solid.V_i

  interface fluid, solid {                   # n points out of the fluid
    fluid.Ps:   -Σ_i n_i (solid.V_i + solid.X_i)
    solid.V_i:  n_i fluid.P
    solid.W_aa: n_a fluid.P
  }
}

# Sound where vs = 0 and `Solid` elsewhere, half a step apart. The interface can lower the step.
scheme FluidSolid of fluid_solid by B, Solid { at n + 1/2: solid }

# The same at one level, with a small solve at each node of the interface, which then leaves the step alone.
scheme FluidSolidLevel of fluid_solid by B, Solid {}
