scheme Mine of acoustic {
  at n: P, Ps, Vx, Vy, Vsx, Vsy
}
