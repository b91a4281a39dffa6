# @package _global_
# The leaderboard in small, on problems that do not count. Develop and tune a sampler here.
#   python -m rang_bench experiment=practice plugins=my_sampler.py
defaults:
  - leaderboard
  - _self_

results_dir: results/practice${oc.select:track_suffix,''}

hydra:
  sweeper:
    params:
      pde.instance: 7
