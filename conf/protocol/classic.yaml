# The training of the published sampler papers, shortened: a tanh network, Adam and then L-BFGS.
presets:
  network.width: 32
  network.hidden_gain: 1.73 # gives the hidden layers the variance of Glorot's initialization
  network.scale_inputs: true
  network.scale_outputs: true
  optimizer: adam_lbfgs
  optimizer.lr: 0.003
  train.iterations: 4000
  train.n_pde: 1000
  train.interval: 100
  # L-BFGS forgets its history whenever the loss changes, so both changes fall on the same steps.
  optimizer.interval: 250
  train.balance_interval: 250
  train.w_pde: 1
  train.w_initial: 1
  train.w_boundary: 1

# Each sampler's better trial in experiment=adam_trials, where it differs from the defaults.
per_sampler:
  good_lattice:
    sampler.resample: true
  rang:
    sampler.ratio: 10
  rang_m:
    sampler.ratio: 10
  rad:
    sampler.pool: 10000
    sampler.k: 2
  rar_g:
    sampler.pool: 10000
  r3:
    sampler.interval: 25
  vrba:
    sampler.pool: 40000
    sampler.gamma: 0.8
  importance:
    sampler.measure: gradient
    sampler.offset: 0.1
    sampler.probes: 10000
    sampler.interval: 5
    sampler.renew_every: 5
  rang_avg:
    sampler.floor: 1
  rang_w:
    sampler.floor: 1
    sampler.weighting: 0.75
  graded:
    sampler.floor: 0.2
    sampler.weighting: 0.5
  pacmann:
    sampler.step_size: 1.75e-4
    sampler.until: 0.84 # its authors move no points under L-BFGS, which has 8 of the 48 resamplings
