# The counterpart of scheme A in three dimensions: each product of dampings takes as few means as it can.
scheme A3 extends B3 {
  Vsx: rho D^2 Vsx = rho (D^2 + (σy + σz) D I + σy σz) Vx
  Vsy: rho D^2 Vsy = rho (D^2 + (σx + σz) D I + σx σz) Vy
  Vsz: rho D^2 Vsz = rho (D^2 + (σx + σy) D I + σx σy) Vz
  P:   1/mu D^3 Ps = 1/mu (D^3 + (σx + σy + σz) D^2 I + (σx σy + σy σz + σz σx) D + σx σy σz I) P
}
