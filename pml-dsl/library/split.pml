system split_acoustic = split plain_acoustic

# Sound, with Bérenger's split layer. It gives the traces of B.
scheme Split of split_acoustic {
  at n:       P
  at n + 1/2: Vx, Vy
}
