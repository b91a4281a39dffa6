# @package _global_
# How much the sampler still matters after the polish, on a third of the leaderboard's problems.
defaults:
  - leaderboard
  - _self_

published_runs: null
results_dir: results/polish
train:
  polish: true

hydra:
  sweeper:
    params:
      pde.instance: 1,2
      sampler: random_r,vrba,rang_w
