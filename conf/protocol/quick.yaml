# For comparing samplers: the recipe of precise, in about a quarter of its time.
defaults:
  - precise

presets:
  # 500 steps of SOAP, then 32 of Levenberg-Marquardt.
  train.iterations: 532
  optimizer.soap_fraction: 0.94
  optimizer.warmup: 100
  estimate_error: true

# The best trials in experiment=trials, where they differ from what `precise` gives. These numbers
# are released, so conf/track/gauss_newton.yaml has those of the samplers that were tried later.
per_sampler:
  good_lattice:
    sampler.resample: true
  ff_r:
    train.resample_conditions: true
  rang:
    sampler.ratio: 10
  rang_m:
    sampler.beta: 0.99
    train.resample_conditions: true
  rad:
    sampler.k: 2
  r3:
    sampler.interval: 1
  vrba:
    sampler.gamma: 0.8
    train.resample_conditions: true
  pacmann:
    sampler.steps: 5
    sampler.step_size: 1.0e-3
  importance:
    sampler.measure: gradient
    sampler.offset: 0.1
    sampler.pool: 100000
    sampler.probes: 10000
    sampler.interval: 5
    sampler.renew_every: 5
    train.resample_conditions: true
  rang_avg:
    train.resample_conditions: true
  rang_w:
    sampler.floor: 1
    sampler.weighting: 0.75
    train.resample_conditions: true
  # Not from the trials: its own defaults were chosen under this protocol, with this setting.
  graded:
    train.resample_conditions: true
