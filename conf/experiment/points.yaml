# @package _global_
# The default track's six leading samplers and uniform points, with fewer points and with more.
defaults:
  - leaderboard
  - _self_

published_runs: null # all sizes run on one machine, so that their times can be compared
results_dir: results/points

hydra:
  sweeper:
    params:
      pde.instance: 1,2

blocks:
  - {sampler: [rang_w, graded, rang_avg, vrba, rar_d, rar_g, random_r], train.n_pde: [600, 1200, 3600]}
  - {sampler: random_r, train.n_pde: 10800} # 3,600 uniform points do not yet match the leaders
