# Nearly constant Q, by mechanisms that relax at rates across a band (Liu, Anderson and Kanamori 1976).
#
# A modulus of constant Q has the phase θ = atan(1/Q), and goes as the power 2θ/π of the frequency (Kjartansson 1979).
# The portions make the loss the same at the centre of the band and near its edges, and a tilt by that power bends it as
# the modulus does. Q and the speed are then exact at the centre.
part relaxing {
  param mechanisms = 3, f_min = 1, f_max = 10
  band f_min, f_max                  # in a case they follow its wavelets
  index r = 1..mechanisms
  let half = max(log(f_max/f_min)/2, 1/2), apart = hypot(1.3, 0.85 half), edge = 0.8 half
  let place_r = (2 r - mechanisms - 1)/max(mechanisms - 1, 1)
  param rate_r = if(r == 2 or mechanisms == 1, 2 pi sqrt(f_min f_max), rate2/exp(apart place2)) exp(apart place_r)
  let dip_r = 1/cosh(apart place_r) - 1/cosh(edge - apart place_r)
  let middle = -(dip_1 + dip_(mechanisms)) / Σ_(1 < r < mechanisms) dip_r
  let portion_r = if(1 < r < mechanisms, middle, 1), low_r = 1/(1 + exp(-2 apart place_r))
  let share_r = portion_r/cosh(apart place_r)
  alias low = low_1
}

system viscoacoustic extends acoustic {
  with relaxing
  material Q
  positive Q
  typical Q = 20
  average 1/(mu Q)                   # losses add as compliances do

  # The compliance is J + Σ y rate / (∂t + rate).
  material theta = atan(1/Q), tilt = exp(2 theta apart/pi), size = 1 / (mu cos(theta/2)^2)
  material weight = 2 size sin(theta) / Σ_r share_r tilt^place_r
  material y_r = weight portion_r/tilt^place_r, J = size cos(theta) - Σ_r low_r y_r

  continuous R_r
  Ps:  J ∂t Ps + Σ_r y_r rate_r (Ps - R_r) = Σ_i ∂_i Vs_i + g
  R_r: (∂t + rate_r) R_r = rate_r Ps
}

# Sound with a nearly constant Q from f_min to f_max, and the layer of B.
scheme Viscoacoustic of viscoacoustic { at n: P, Ps; at n + 1/2: V_i, Vs_i, R_r }

system viscoelastic extends solid {
  with relaxing
  material Qp, Qs
  positive Qp, Qs, p0, s0
  typical Qp = 40, Qs = 20
  average 1/(c22 Qp), 1/(c_xyxy Qs)
  assume Qp <= Qs (vp/vs)^2, Qp <= Qs c11/c_xyxy      # or else a change of volume would gain energy

  # The modulus of a P wave is multiplied by p0 + Σ p ∂t / (∂t + rate), and that of an S wave likewise.
  material theta_p = atan(1/Qp), tilt_p = exp(2 theta_p apart/pi), size_p = cos(theta_p/2)^2
  material theta_s = atan(1/Qs), tilt_s = exp(2 theta_s apart/pi), size_s = cos(theta_s/2)^2
  material weight_p = 2 size_p sin(theta_p) / Σ_r share_r tilt_p^place_r
  material weight_s = 2 size_s sin(theta_s) / Σ_r share_r tilt_s^place_r
  material p_r = weight_p portion_r tilt_p^place_r, p0 = size_p cos(theta_p) - Σ_r (1 - low_r) p_r
  material s_r = weight_s portion_r tilt_s^place_r, s0 = size_s cos(theta_s) - Σ_r (1 - low_r) s_r

  # M is what has not yet relaxed of the strain, and ep and es are the strains that the two moduli see.
  symmetric M_ijr, strain_ij, es_ij
  discontinuous M_ijr
  let strain_ij = if(i == j, E_ij, E_ij + E_ji)
  M_ijr: (∂t + rate_r) M_ijr = ∂t strain_ij
  let ep_i = p0 E_ii + Σ_r p_r M_iir, es_ij = s0 strain_ij + Σ_r s_r M_ijr
  let s_ij = if(i == j, Σ_k c_iikk ep_k + 2 Σ_(k != i) c_ikik (ep_k - es_kk), c_ijij es_ij)
  alias X_r = M_xxr, Y_r = M_yyr, G_r = M_xyr, shear = strain_xy, xp = ep_x, yp = ep_y, xs = es_xx, ys = es_yy
}

# `Solid` with nearly constant Qp and Qs from f_min to f_max.
scheme Viscoelastic of viscoelastic { with solid_levels; at n + 1/2: M_ijr }
