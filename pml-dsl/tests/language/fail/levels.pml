scheme Mine of acoustic {
  at n: P, Ps
  at n + 1/2: Vx, Vy
}
