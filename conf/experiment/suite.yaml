# @package _global_
# Your sampler against the built-in ones, on the paper's six problems and nine from PINNacle:
#   python -m rang_bench experiment=suite plugins=my_sampler.py
# The glob takes in every sampler of a plugin. It leaves out the built-in ones that never resample or
# are simpler forms of these, those that are not tuned for precise, and the fronts that have no
# form in five coordinates.
defaults:
  - override /protocol: precise

estimate: true
report: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      pde: allen_cahn,wave,schrodinger,kdv,poisson,convection_diffusion,laplace_holes,screened_poisson,wave_two_modes,heat_multiscale,cavity,poisson_inverse,kuramoto_sivashinsky
      sampler: glob(*,exclude=[random,lhs,lhs_r,hammersley,halton,sobol,grid,good_lattice,pacmann,importance,rang_w,rar_g,rar_d,ff,ff_r,rang])
      seed: range(3)

blocks:
  - protocol: precise
  - pde: poisson_5d,heat_5d
    sampler: glob(*,exclude=[random,lhs,lhs_r,hammersley,halton,sobol,grid,good_lattice,pacmann,importance,rang_w,rar_g,rar_d,ff,ff_r,rang,rang_m])
