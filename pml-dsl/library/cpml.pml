# Roden and Gedney (2000): x is stretched by s = kx + σx / (∂t + ax).
# Q and R hold the convolutions of the derivatives with what 1/s has besides 1/kx.
system convolutional_acoustic {
  with fluid
  param kappa = 1                    # the real stretch at the outer face
  param shift = 1/100                # the shift at the inner face, as a share of σmax; above 0
  let k_i = 1 + (kappa - 1) ξ_i^2, a_i = shift σmax (1 - ξ_i)
  continuous P, D_i, Q_i
  discontinuous V_i, R_i

  P:   Π_j k_j/mu ∂t P = Σ_i ∂_i (Π_(j != i) k_j V_i) + Π_j k_j Σ_i Q_i + g
  V_i: rho ∂t V_i = 1/k_i ∂_i P + R_i
  D_i: D_i = ∂_i V_i
  Q_i: (∂t + σ_i/k_i + a_i) Q_i = -σ_i/k_i^2 D_i
  R_i: (∂t + σ_i/k_i + a_i) R_i = -σ_i/k_i^2 ∂_i P

  boundary absorbing { P: -1/(rho c) P }
}

# Sound, with a convolutional layer. Its recursive convolution is of first order.
scheme Cpml of convolutional_acoustic {
  let b_i = exp(-(σ_i/k_i + a_i) Δt), c_i = σ_i (b_i - 1) / (k_i (σ_i + k_i a_i))
  at n:       P, R_i
  at n + 1/2: V_i, D_i, Q_i

  Q_i: Q_i = b_i Q_i[-1] + c_i D_i
  R_i: R_i = b_i R_i[-1] + c_i ∂_i P
}
