# @package _global_
# Four trial settings for each sampler, on the practice problems. Each was chosen in the light of
# the earlier ones, except for the two RARs. docs/results/tables.md says which trial a sampler takes.
defaults:
  - practice
  - _self_

published_runs: null
results_dir: results/trials
train:
  resample_conditions: false

blocks:
  - {sampler: [random_r, ff_r], train.resample_conditions: [false, true]} # they have no other setting
  - {sampler: [hammersley, graded], train.resample_conditions: true} # graded's defaults were chosen under quick
  - {sampler: good_lattice, sampler.resample: [true, false], train.resample_conditions: [false, true]}

  - {sampler: rang, sampler.ratio: [100, 1000, 10]}
  - {sampler: rang, sampler.ratio: 10, train.resample_conditions: true}

  - {sampler: rang_m, sampler.beta: [0.9, 0.6, 0.97]}
  - {sampler: rang_m, sampler.beta: 0.99, train.resample_conditions: true}

  - {sampler: rad, sampler.pool: 10000, sampler.k: [1, 2]}
  - {sampler: rad, sampler.pool: 40000, sampler.k: 2}
  - {sampler: rad, sampler.pool: 10000, sampler.k: 2, train.resample_conditions: true}

  - {sampler: rar_g, sampler.pool: [100000, 30000, 10000, 3000], train.resample_conditions: true}

  - {sampler: rar_d, sampler.pool: [100000, 10000], sampler.k: 2, sampler.c: 0, train.resample_conditions: true}
  - {sampler: rar_d, sampler.pool: 10000, sampler.k: 1, sampler.c: [0, 1], train.resample_conditions: true}

  - {sampler: r3, sampler.interval: [5, 25, 1]}
  - {sampler: r3, sampler.interval: 1, train.resample_conditions: true}

  - {sampler: vrba, sampler.gamma: [0.95, 0.8, 0.5]}
  - {sampler: vrba, sampler.gamma: 0.8, train.resample_conditions: true}

  - {sampler: pacmann, sampler.steps: 5, sampler.step_size: [1.0e-3, 1.0e-2, 1.0e-4]}
  - {sampler: pacmann, sampler.steps: 5, sampler.step_size: 1.0e-3, train.resample_conditions: true}

  - {sampler: importance, sampler.measure: loss, sampler.offset: 0, sampler.pool: 10000,
     sampler.probes: null, sampler.interval: 1, sampler.renew_every: 1}
  - {sampler: importance, sampler.measure: gradient, sampler.offset: 1, sampler.pool: 100000,
     sampler.probes: null, sampler.interval: 25, sampler.renew_every: 1}
  - {sampler: importance, sampler.measure: gradient, sampler.offset: 0.1, sampler.pool: 100000,
     sampler.probes: 10000, sampler.interval: 25, sampler.renew_every: 1}
  - {sampler: importance, sampler.measure: gradient, sampler.offset: 0.1, sampler.pool: 100000,
     sampler.probes: 10000, sampler.interval: 5, sampler.renew_every: 5, train.resample_conditions: true}

  - {sampler: rang_avg, sampler.floor: 1, sampler.beta: 0.8, train.resample_conditions: [false, true]}
  - {sampler: rang_avg, sampler.floor: 1, sampler.beta: 0.5, train.resample_conditions: true}
  - {sampler: rang_avg, sampler.floor: 3, sampler.beta: 0.8, train.resample_conditions: true}

  - {sampler: rang_w, sampler.floor: 0.2, sampler.weighting: 0.5, train.resample_conditions: [false, true]}
  - {sampler: rang_w, sampler.floor: 1, sampler.weighting: [0.75, 1], train.resample_conditions: true}
