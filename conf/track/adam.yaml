# @package _global_
# Adam and then L-BFGS, on 60 problems with exact solutions.
#   python -m rang_bench experiment=leaderboard track=adam plugins=my_sampler.py
defaults:
  - override /protocol: classic

track_suffix: -adam
record: leaderboard${track_suffix}
train:
  resample_conditions: false # no sampler moves the conditions' points, as in the published papers

hydra:
  sweeper:
    params:
      pde.instance: range(1,4)
      pde: analytic,boundary_layer,carried_pulse,charged_holes,echo,forming_shock,grid_wake,heat_modes,peaks,poles,puff,reaction_front,reentrant_corner,ripples,solitons,swinging_peak,top_hat,two_materials,wave_front,wave_packet
      sampler: random_r,hammersley,good_lattice,ff_r,rang,rang_m,rad,rar_g,rar_d,r3,vrba,pacmann,importance,rang_avg,rang_w,graded
