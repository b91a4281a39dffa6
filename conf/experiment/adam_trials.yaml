# @package _global_
# Two trial settings for each sampler that has any, on the practice problems of track=adam. All were
# fixed before the first run. `classic` takes the trial with the lower geometric mean of the MSE.
defaults:
  - practice
  - override /track: adam
  - _self_

published_runs: null
results_dir: results/adam_trials

# A sampler's first trial has its authors' settings, and its second those of `quick` or of a relative.
blocks:
  - {sampler: [random_r, hammersley, ff_r]}
  - {sampler: good_lattice, sampler.resample: [true, false]}
  - {sampler: [rang, rang_m], sampler.ratio: [100, 10]}
  - {sampler: rad, sampler.pool: 100000, sampler.k: 1}
  - {sampler: rad, sampler.pool: 10000, sampler.k: 2}
  - {sampler: rar_g, sampler.pool: [100000, 10000]}
  - {sampler: rar_d, sampler.k: 2, sampler.c: 0}
  - {sampler: rar_d, sampler.k: 1, sampler.c: 1}
  - {sampler: r3, sampler.interval: [1, 25]}
  - {sampler: vrba, sampler.pool: 200000, sampler.gamma: 0.1}
  - {sampler: vrba, sampler.pool: 40000, sampler.gamma: 0.8}
  # In 40 moves, a point can travel as far as in its authors' 700.
  - {sampler: pacmann, sampler.steps: 15, sampler.step_size: 1.75e-4}
  - {sampler: pacmann, sampler.steps: 5, sampler.step_size: 1.0e-3}
  - {sampler: importance, sampler.measure: loss, sampler.offset: 0, sampler.probes: null,
     sampler.interval: 1, sampler.renew_every: 1}
  - {sampler: importance, sampler.measure: gradient, sampler.offset: 0.1, sampler.probes: 10000,
     sampler.interval: 5, sampler.renew_every: 5}
  - {sampler: rang_avg, sampler.floor: [0.2, 1]}
  - {sampler: [rang_w, graded], sampler.floor: 0.2, sampler.weighting: 0.5}
  - {sampler: [rang_w, graded], sampler.floor: 1, sampler.weighting: 0.75}
