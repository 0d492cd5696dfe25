# Meza-Fajardo and Papageorgiou (2008): each part is also damped by a share of the other axes' σ.
system multiaxial extends split_elastic {
  param share = 1/10
  let s_i = σ_i + share Σ_(j != i) σ_j

  V_i__j:  rho (∂t + s_j) V_i__j = ∂_j S_ij + δ_jx f_i
  S_ij__k: (∂t + s_k) S_ij__k = if(i == j, c_iikk ∂_k V_k, c_ijij ∂_k (δ_ik V_j + δ_jk V_i))
}

# Elastic waves, with a multiaxial layer: it lasts longer than the split one, and echoes more.
scheme Multiaxial of multiaxial { at n: V_i; at n + 1/2: S_ij }

# A matched layer amplifies every wave that carries its energy against its phase, and solids have many. So each σ
# also acts along the other axes, by a share that rises with the depth. Soft soil needs some from the start.
part lasting_damping {
  index i, j
  param sponge = 0                   # 1 makes every share 1: a sponge, which no medium makes grow
  param multiaxial = 1               # 0 leaves the perfectly matched layer
  remedy sponge = 1
  material softness = 0
  let across__i = σ_i (sponge + (1 - sponge) multiaxial (0.15 softness + 0.3 σ_i/σmax))
  let damping_i = σ_i + Σ_(j != i) across__j
}

# What `system S = multiaxial T` takes in.
part multiaxial_layer { with lasting_damping; by i: damping_i }
