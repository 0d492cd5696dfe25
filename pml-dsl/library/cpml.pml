# The convolutional layer of Roden and Gedney (2000): x is stretched by kx + σx / (∂t + ax).
# So 1/s = (1 - σx / (kx (∂t + dx))) / kx, and Q and R hold the convolutions of the derivatives with exp(-dx t).
system convolutional_acoustic {
  dimension 2
  material rho, c, mu = rho c^2
  param kappa = 1                    # the real stretch at the outer face
  param shift = 1/100                # the shift at the inner face, as a share of σmax; it must be above 0
  let kx = 1 + (kappa - 1) ξx^2, dx = σx/kx + shift σmax (1 - ξx)
  let ky = 1 + (kappa - 1) ξy^2, dy = σy/ky + shift σmax (1 - ξy)
  continuous P, Qx, Qy
  discontinuous Vx, Vy, Rx, Ry
  source g
  output P

  P:  kx ky/mu ∂t P = ∂x (ky Vx) - σx ky/kx Qx + ∂y (kx Vy) - σy kx/ky Qy + g
  Vx: kx rho ∂t Vx = ∂x P - σx/kx Rx
  Vy: ky rho ∂t Vy = ∂y P - σy/ky Ry
  Qx: (∂t + dx) Qx = ∂x Vx
  Qy: (∂t + dy) Qy = ∂y Vy
  Rx: (∂t + dx) Rx = ∂x P
  Ry: (∂t + dy) Ry = ∂y P

  boundary absorbing { P: -1/(rho c) P }
}

# Sound, with a convolutional layer. Its recursive convolution is of first order.
scheme Cpml of convolutional_acoustic {
  let bx = exp(-dx Δt), by = exp(-dy Δt)
  at n:       P, Rx, Ry
  at n + 1/2: Vx, Vy, Qx, Qy

  Qx: dx/(1 - bx) (Qx - bx Qx[-1]) = ∂x Vx
  Qy: dy/(1 - by) (Qy - by Qy[-1]) = ∂y Vy
  Rx: dx/(1 - bx) (Rx - bx Rx[-1]) = ∂x P
  Ry: dy/(1 - by) (Ry - by Ry[-1]) = ∂y P
}
