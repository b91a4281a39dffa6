# @package _global_
# The leaderboard's default track: Gauss-Newton, on 120 problems with exact solutions.
defaults:
  - override /protocol: quick

track_suffix: ""
record: leaderboard${track_suffix}
train:
  resample_conditions: true # every sampler places the conditions' points too
protocol:
  per_sampler: # the best trials that `quick` does not have, since its numbers are released
    rar_d:
      sampler.pool: 100000

hydra:
  sweeper:
    params:
      pde.instance: range(1,7)
      pde: analytic,boundary_layer,carried_pulse,charged_holes,echo,forming_shock,grid_wake,heat_modes,peaks,poles,puff,reaction_front,reentrant_corner,ripples,solitons,swinging_peak,top_hat,two_materials,wave_front,wave_packet
      sampler: random_r,hammersley,good_lattice,ff_r,rang,rang_m,rad,rar_g,rar_d,r3,vrba,pacmann,importance,rang_avg,rang_w,graded
