system heavy extends acoustic { switch weight }

scheme Heavy of heavy {
  at n:       P, Ps
  at n + 1/2: V_i, Vs_i
  Vx: weight rho D^σx Vx = weight ∂x P
}
