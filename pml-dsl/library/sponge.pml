# The sponge of Israeli and Orszag (1981): every field is damped alike, so only a wave that comes head-on is matched.
system sponge_acoustic extends plain_acoustic {
  P:  1/mu (∂t + σx + σy) P = ∂x Vx + ∂y Vy + g
  Vx: rho (∂t + σx + σy) Vx = ∂x P
  Vy: rho (∂t + σx + σy) Vy = ∂y P
}

# Sound, with a sponge: it echoes, but no medium makes it grow.
scheme Sponge of sponge_acoustic {
  at n:       P
  at n + 1/2: Vx, Vy
}
