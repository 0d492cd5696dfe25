# Scheme B with the corner term as a weighted mean of three levels.
#
# `extends` replaces the equations whose labels it repeats; `pml show scheme.pml` prints them all.
# D is the centred difference and I the centred mean, and P[+1] is P one step on.
scheme Mine extends B {
  param theta = 1/4      # 1/4 is scheme B and 0 is scheme A: try `pml check scheme.pml --at theta=0`

  P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I) P
                 + σx σy / mu (theta P[+1] + (1 - 2 theta) P + theta P[-1])
}
