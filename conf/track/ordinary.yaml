# @package _global_
# Gauss-Newton, on 64 problems that have no formula for their solution.
#   python -m rang_bench experiment=leaderboard track=ordinary plugins=my_sampler.py
defaults:
  - gauss_newton
  - _self_

track_suffix: -ordinary

hydra:
  sweeper:
    params:
      pde.instance: range(1,5)
      pde: balcony,bearing,bent_duct,crosswind,drum,dumbbell,gear,heat_sink,hot_end,hot_pipe,inlay,lug,quench,split_ring,step_flow,trough
