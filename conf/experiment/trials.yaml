# @package _global_
# Four trial settings for each sampler, on the practice problems. Each trial was chosen after the
# ones above it were scored. `quick` takes the one with the lowest geometric mean of the MSE.
defaults:
  - practice
  - _self_

published_runs: null
results_dir: results/trials
train:
  resample_conditions: false

blocks:
  - {sampler: rang_avg, sampler.floor: 1, sampler.beta: 0.8, train.resample_conditions: [false, true]}
  - {sampler: rang_avg, sampler.floor: 1, sampler.beta: 0.5, train.resample_conditions: true}
  - {sampler: rang_w, sampler.floor: 0.2, sampler.weighting: 0.5, train.resample_conditions: [false, true]}
  - {sampler: rang_w, sampler.floor: 1, sampler.weighting: 0.75, train.resample_conditions: true}
  - {sampler: vrba, sampler.gamma: [0.95, 0.8, 0.5]}
  - {sampler: r3, sampler.interval: [5, 25, 1]}
  - {sampler: rad, sampler.pool: 10000, sampler.k: [1, 2]}
  - {sampler: rad, sampler.pool: 40000, sampler.k: 2}
  - {sampler: rang_m, sampler.ratio: 1000, sampler.beta: [0.9, 0.6, 0.97]}
  - {sampler: rang, sampler.ratio: [100, 1000, 10]}
  - {sampler: importance, sampler.measure: loss, sampler.offset: 0, sampler.interval: 1, sampler.pool: 10000, sampler.probes: null}
  - {sampler: importance, sampler.measure: gradient, sampler.offset: 1, sampler.interval: 25, sampler.pool: 100000, sampler.probes: null}
  - {sampler: importance, sampler.measure: gradient, sampler.offset: 0.1, sampler.interval: 25, sampler.pool: 100000, sampler.probes: 10000}
  - {sampler: pacmann, sampler.steps: 5, sampler.step_size: [1.0e-3, 1.0e-2]}
  - {sampler: good_lattice, sampler.resample: true, train.resample_conditions: [false, true]}
  - {sampler: [random_r, ff_r], train.resample_conditions: [false, true]}
