# The convolutional layer of Komatitsch and Martin (2007).
system cpml {
  dimension 2
  material rho, c, mu = rho c^2
  param kmax = 2, amax = 3
  let kx = 1 + (kmax - 1) ξx^2
  let ky = 1 + (kmax - 1) ξy^2
  let ax = amax (1 - ξx)
  let ay = amax (1 - ξy)
  continuous P, Qx, Qy, Dx, Dy
  discontinuous Vx, Vy, Rx, Ry
  source g
  P:  1/mu ∂t P = 1/kx Dx + 1/ky Dy + Qx + Qy + g
  Dx: Dx = ∂x Vx
  Dy: Dy = ∂y Vy
  Qx: (∂t + σx/kx + ax) Qx = -σx/kx^2 Dx
  Qy: (∂t + σy/ky + ay) Qy = -σy/ky^2 Dy
  Vx: rho ∂t Vx = 1/kx ∂x P + Rx
  Vy: rho ∂t Vy = 1/ky ∂y P + Ry
  Rx: (∂t + σx/kx + ax) Rx = -σx/kx^2 ∂x P
  Ry: (∂t + σy/ky + ay) Ry = -σy/ky^2 ∂y P
}
scheme Cpml of cpml {
  at n: P, Rx, Ry
  at n + 1/2: Vx, Vy, Qx, Qy, Dx, Dy
  let bx = exp(-(σx/kx + ax) Δt)
  let by = exp(-(σy/ky + ay) Δt)
  let cx = σx (bx - 1)/(kx (σx + kx ax))
  let cy = σy (by - 1)/(ky (σy + ky ay))
  Qx: Qx = bx Qx[-1] + cx Dx
  Qy: Qy = by Qy[-1] + cy Dy
  Rx: Rx = bx Rx[-1] + cx ∂x P
  Ry: Ry = by Ry[-1] + cy ∂y P
}
