# The convolutional layer of Roden and Gedney (2000): x is stretched by kx + σx / (∂t + ax).
# Q and R hold the convolutions of the derivatives with what 1/s has besides 1/kx.
system convolutional_acoustic {
  dimension 2
  material rho, c, mu = rho c^2
  param kappa = 1                    # the real stretch at the outer face
  param shift = 1/100                # the shift at the inner face, as a share of σmax; it must be above 0
  let kx = 1 + (kappa - 1) ξx^2, ax = shift σmax (1 - ξx)
  let ky = 1 + (kappa - 1) ξy^2, ay = shift σmax (1 - ξy)
  continuous P, Dx, Dy, Qx, Qy
  discontinuous Vx, Vy, Rx, Ry
  source g
  output P

  P:  kx ky/mu ∂t P = ∂x (ky Vx) + ∂y (kx Vy) + kx ky (Qx + Qy) + g
  Vx: rho ∂t Vx = 1/kx ∂x P + Rx
  Vy: rho ∂t Vy = 1/ky ∂y P + Ry
  Dx: Dx = ∂x Vx
  Dy: Dy = ∂y Vy
  Qx: (∂t + σx/kx + ax) Qx = -σx/kx^2 Dx
  Qy: (∂t + σy/ky + ay) Qy = -σy/ky^2 Dy
  Rx: (∂t + σx/kx + ax) Rx = -σx/kx^2 ∂x P
  Ry: (∂t + σy/ky + ay) Ry = -σy/ky^2 ∂y P

  boundary absorbing { P: -1/(rho c) P }
}

# Sound, with a convolutional layer. Its recursive convolution is of first order.
scheme Cpml of convolutional_acoustic {
  let bx = exp(-(σx/kx + ax) Δt), cx = σx (bx - 1) / (kx (σx + kx ax))
  let by = exp(-(σy/ky + ay) Δt), cy = σy (by - 1) / (ky (σy + ky ay))
  at n:       P, Rx, Ry
  at n + 1/2: Vx, Vy, Dx, Dy, Qx, Qy

  Qx: Qx = bx Qx[-1] + cx Dx
  Qy: Qy = by Qy[-1] + cy Dy
  Rx: Rx = bx Rx[-1] + cx ∂x P
  Ry: Ry = by Ry[-1] + cy ∂y P
}
