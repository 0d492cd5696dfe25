# Nearly constant Q, by three mechanisms that relax at the rates 1, 2 and 3 (Liu, Anderson and Kanamori 1976).
#
# With a constant Q the modulus has the phase θ = atan(1/Q), and goes as the power 2θ/π of the frequency (Kjartansson
# 1979). The weights 1, `middle`, 1 make the loss the same at the centre of the band and near its edges, and a tilt by
# that power bends it as the modulus does. Q and the speed are then exact at the centre.

system viscoacoustic extends acoustic {
  material Q
  positive Q
  typical Q = 20
  average 1/(mu Q)                   # losses add as compliances do
  param f_min = 1, f_max = 10
  band f_min, f_max                  # in a case they follow its wavelets
  let half = max(log(f_max/f_min)/2, 1/2), apart = hypot(1.3, 0.85 half), edge = 0.8 half
  let middle = (1/cosh(edge - apart) + 1/cosh(edge + apart) - 2/cosh(apart)) / (1 - 1/cosh(edge))
  param rate2 = 2 pi sqrt(f_min f_max), rate1 = rate2 exp(-apart), rate3 = rate2 exp(apart)
  let low = 1/(1 + exp(2 apart))     # rate1² / (rate1² + rate2²)

  # The compliance is J + Σ y rate / (∂t + rate).
  material theta = atan(1/Q), tilt = exp(2 theta apart/pi), size = 1 / (mu cos(theta/2)^2)
  material weight = 2 size sin(theta) / (middle + (tilt + 1/tilt)/cosh(apart))
  material y1 = weight tilt, y2 = weight middle, y3 = weight/tilt
  material J = size cos(theta) - low y1 - y2/2 - (1 - low) y3

  continuous R1, R2, R3
  Ps: J ∂t Ps + y1 rate1 (Ps - R1) + y2 rate2 (Ps - R2) + y3 rate3 (Ps - R3) = ∂x Vsx + ∂y Vsy + g
  R1: (∂t + rate1) R1 = rate1 Ps
  R2: (∂t + rate2) R2 = rate2 Ps
  R3: (∂t + rate3) R3 = rate3 Ps
}

# Sound with a nearly constant Q from f_min to f_max, and the layer of B.
scheme Viscoacoustic of viscoacoustic {
  at n:       P, Ps
  at n + 1/2: Vx, Vy, Vsx, Vsy, R1, R2, R3
}

system viscoelastic extends solid {
  material Qp, Qs
  positive Qp, Qs
  typical Qp = 40, Qs = 20
  average 1/(c22 Qp), 1/(c33 Qs)
  assume Qp <= Qs (vp/vs)^2, Qp <= Qs c11/c33      # or else a change of volume would gain energy
  param f_min = 1, f_max = 10
  band f_min, f_max
  let half = max(log(f_max/f_min)/2, 1/2), apart = hypot(1.3, 0.85 half), edge = 0.8 half
  let middle = (1/cosh(edge - apart) + 1/cosh(edge + apart) - 2/cosh(apart)) / (1 - 1/cosh(edge))
  param rate2 = 2 pi sqrt(f_min f_max), rate1 = rate2 exp(-apart), rate3 = rate2 exp(apart)
  let low = 1/(1 + exp(2 apart))     # rate1² / (rate1² + rate2²)

  # The modulus of a P wave is multiplied by p0 + Σ p ∂t / (∂t + rate), and that of an S wave likewise.
  material theta_p = atan(1/Qp), tilt_p = exp(2 theta_p apart/pi), size_p = cos(theta_p/2)^2
  material theta_s = atan(1/Qs), tilt_s = exp(2 theta_s apart/pi), size_s = cos(theta_s/2)^2
  material weight_p = 2 size_p sin(theta_p) / (middle + (tilt_p + 1/tilt_p)/cosh(apart))
  material weight_s = 2 size_s sin(theta_s) / (middle + (tilt_s + 1/tilt_s)/cosh(apart))
  material p1 = weight_p/tilt_p, p2 = weight_p middle, p3 = weight_p tilt_p
  material s1 = weight_s/tilt_s, s2 = weight_s middle, s3 = weight_s tilt_s
  material p0 = size_p cos(theta_p) - (1 - low) p1 - p2/2 - low p3
  material s0 = size_s cos(theta_s) - (1 - low) s1 - s2/2 - low s3
  positive p0, s0

  # What has not yet relaxed of the strain along x, the strain along y, and the shear.
  discontinuous X1, X2, X3, Y1, Y2, Y3, G1, G2, G3
  let shear = Exy + Eyx
  X1: (∂t + rate1) X1 = ∂t Exx;  Y1: (∂t + rate1) Y1 = ∂t Eyy;  G1: (∂t + rate1) G1 = ∂t shear
  X2: (∂t + rate2) X2 = ∂t Exx;  Y2: (∂t + rate2) Y2 = ∂t Eyy;  G2: (∂t + rate2) G2 = ∂t shear
  X3: (∂t + rate3) X3 = ∂t Exx;  Y3: (∂t + rate3) Y3 = ∂t Eyy;  G3: (∂t + rate3) G3 = ∂t shear

  let xp = p0 Exx + p1 X1 + p2 X2 + p3 X3, xs = s0 Exx + s1 X1 + s2 X2 + s3 X3
  let yp = p0 Eyy + p1 Y1 + p2 Y2 + p3 Y3, ys = s0 Eyy + s1 Y1 + s2 Y2 + s3 Y3
  let sxx = c11 xp + c12 yp + 2 c33 (yp - ys)
  let syy = c22 yp + c12 xp + 2 c33 (xp - xs)
  let sxy = c33 (s0 shear + s1 G1 + s2 G2 + s3 G3)
}

# `Solid` with nearly constant Qp and Qs from f_min to f_max.
scheme Viscoelastic of viscoelastic {
  at n:       Vx, Vy, Wx, Wy
  at n + 1/2: Exx, Exy, Eyx, Eyy, Ux, Uy, P, Sxx, Syy, Sxy, X1, X2, X3, Y1, Y2, Y3, G1, G2, G3
}
