# Layers whose stretch has one pole and two, for a fluid and for a solid.
system one_pole = stretch plain_acoustic { by 1 + σ/(∂t + 1) }
scheme OnePole of one_pole { at n: P; at n + 1/2: Vx, Vy }

system two_poles = stretch plain_acoustic { by 1 + σ/(∂t + 0.1) + σ/(∂t + 1) }
scheme TwoPoles of two_poles { at n: P; at n + 1/2: Vx, Vy }

system stretched_solid = stretch elastic { by 1 + σ/(∂t + 1) }
scheme StretchedSolid of stretched_solid { at n: Vx, Vy; at n + 1/2: Sxx, Syy, Sxy }
