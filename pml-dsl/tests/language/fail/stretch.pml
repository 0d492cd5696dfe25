system damped = stretch plain_acoustic {
  by 2 + σ / ∂t
}
scheme Damped of damped { at n: P; at n + 1/2: Vx, Vy }
