system walled extends plain_acoustic {
  boundary soft { Vx: -P }
  boundary leaky { P: -nz P }
}
scheme Walled of walled { at n: P; at n + 1/2: Vx, Vy }
