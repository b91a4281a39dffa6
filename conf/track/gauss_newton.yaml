# @package _global_
# The leaderboard's default track: Gauss-Newton, on 120 problems with exact solutions.
defaults:
  - override /protocol: quick

track_suffix: ""
record: leaderboard${track_suffix}

hydra:
  sweeper:
    params:
      pde.instance: range(1,7)
      pde: analytic,boundary_layer,carried_pulse,charged_holes,echo,forming_shock,grid_wake,heat_modes,peaks,poles,puff,reaction_front,reentrant_corner,ripples,solitons,swinging_peak,top_hat,two_materials,wave_front,wave_packet
      sampler: random_r,good_lattice,ff_r,rang,rang_m,rad,r3,vrba,pacmann,importance,rang_avg,rang_w
