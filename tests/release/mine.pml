use "sound.pml"

scheme Mine extends Plain {
  param w = 0.45
  let older = 1 - w
  Vx: rho (D Vx + sigma_x (w Vx[+1/2] + older Vx[-1/2])) = d_x P
  P:  1/mu D² Ps
        = 1/mu D^σx D^(σy + 0) P
}
scheme Halves of halves { at n: P; at n + 1/2: Vx, Vy }
