# @package _global_
# Your samplers among the published runs of their rivals. See docs/leaderboard.md.
#   python -m rang_bench experiment=leaderboard plugins=my_sampler.py
# The track names the protocol, the problems, the rivals, and the record of their runs.
defaults:
  - /track: gauss_newton
  - _self_

published_runs: use
report: true
results_dir: results/leaderboard${track_suffix}
seed: ${pde.instance} # a seed that a family's problems shared could favour one sampler on all
estimate_error: false # every problem has a reference
threads: 1 # as the published runs had, whatever SLURM allots

hydra:
  mode: MULTIRUN
