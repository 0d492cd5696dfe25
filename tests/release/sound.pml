system sound extends acoustic {
  positive c
  typical c = 340
  output P, Vx
}
system halves = split plain_acoustic
scheme Plain of sound {
  at n: P, Ps
  at n + 1/2: Vx, Vy, Vsx, Vsy
}
