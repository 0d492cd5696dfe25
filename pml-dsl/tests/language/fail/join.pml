system across = join acoustic where vs == 0, solid {
  acoustic.Ps: 1/mu ∂t acoustic.Ps = Σ_i ∂_i solid.V_i
}

system twice = join acoustic where c > 1, acoustic

system untold = join acoustic where 1 < 2, solid

system backwards = join acoustic where vs == 0, solid {
  output Vx = rho solid.Vx, Ux
  interface solid, acoustic { solid.V_i: n_i acoustic.P }
}

system alone extends acoustic {
  interface { Ps: P }
  boundary soft = absorbing
}

system layered = split fluid_solid

system three = join fluid_solid where vs == 0, solid

system flat = join maxwell_te where mu > 1, maxwell3

system broken = join acoustic, solid

scheme Swapped of fluid_solid by Solid, B {}

scheme Unjoined of acoustic by B, B {}

system slope extends fluid_solid { interface { fluid.Ps: solid.Exx } }
scheme Slope of slope by B, Solid {}

scheme Early extends FluidSolid { interface { fluid.Ps: -Σ_i n_i solid.V_i[+1/2] } }

scheme Doubled extends FluidSolid { interface { fluid.Ps: -2 Σ_i n_i solid.V_i } }
