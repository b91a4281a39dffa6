# @package _global_
# Your samplers among the published runs of their rivals, on 120 problems. See docs/leaderboard.md.
#   python -m rang_bench experiment=leaderboard plugins=my_sampler.py
defaults:
  - override /protocol: quick

published_runs: use
record: leaderboard # sweeps/leaderboard.csv, which ships with the package
report: true
results_dir: results/leaderboard
seed: ${pde.instance} # a seed that a family's problems shared could favour one sampler on all
estimate_error: false # every problem has an exact solution
threads: 1 # as the published runs had, whatever SLURM allots

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      pde.instance: range(1,7)
      pde: analytic,boundary_layer,carried_pulse,charged_holes,echo,forming_shock,grid_wake,heat_modes,peaks,poles,puff,reaction_front,reentrant_corner,ripples,solitons,swinging_peak,top_hat,two_materials,wave_front,wave_packet
      sampler: random_r,good_lattice,ff_r,rang,rang_m,rad,r3,vrba,pacmann,importance,rang_avg,rang_w
