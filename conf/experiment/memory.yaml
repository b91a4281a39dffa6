# @package _global_
# RANG with the density ratio that `quick` gives RANG-m, so that the two differ in memory alone.
defaults:
  - leaderboard
  - _self_

published_runs: null
results_dir: results/memory${track_suffix}
sampler:
  ratio: 1000

hydra:
  sweeper:
    params:
      sampler: rang
