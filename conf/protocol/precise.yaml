# High accuracy on any problem, the same for every sampler. docs/protocols.md gives the reasons.
presets:
  dtype: float64
  network.width: 16
  network.depth: 6
  network.scale_inputs: true
  network.space_gain: 5
  network.time_gain: 3
  network.hidden_gain: 2.5
  network.wave_layer: true
  network.scale_outputs: true
  # 1,880 steps of SOAP, then 120 of Levenberg-Marquardt.
  optimizer: gauss_newton
  train.iterations: 2000
  optimizer.soap_fraction: 0.94
  optimizer.lr: 0.03
  optimizer.schedule: cosine
  optimizer.warmup: 200
  optimizer.final_ratio: 0.05
  optimizer.eps: 1.0e-12
  train.n_pde: 1200
  train.n_initial: 256
  train.n_boundary: 100
  train.interval: 25
  # These multiply the balanced weights. Observations may be noisy, and the rest is exact.
  train.balance_interval: 100
  train.w_pde: 1
  train.w_initial: 0.3
  train.w_boundary: 0.3
  train.w_data: 0.01
  # A map and a pool of the same size spend as many residuals.
  sampler.map_size: 100
  sampler.pool: 10000

# Each sampler's best trial in experiment=tuning. That of rad is what it has already.
per_sampler:
  r3:
    sampler.interval: 5
  vrba:
    sampler.gamma: 0.95
    sampler.pool: 40000
  rang_m:
    sampler.ratio: 1000
  rang_avg:
    sampler.floor: 1
