# @package _global_
# The runs behind docs/reproduction.md. `make study` runs those that docs/results/runs.csv lacks.
hydra:
  mode: MULTIRUN
  sweeper:
    params: # for the blocks that do not say otherwise
      protocol: paper
      pde: poisson,convection_diffusion,wave,allen_cahn,schrodinger,kdv,burgers
      sampler: random,random_r,hammersley,lhs,lhs_r,ff,ff_r,rang,rang_m,rang_avg
      seed: range(10)

blocks:
  - protocol: precise
    sampler: random_r,rad,r3,vrba,rang_m,rang_avg
    seed: range(8)
  - protocol: precise
    pde: laplace_holes,screened_poisson,wave_two_modes,heat_multiscale,cavity,poisson_inverse,poisson_5d,heat_5d,kuramoto_sivashinsky
    sampler: random_r,rad,rang_avg
    seed: range(3)
  - protocol: modern
    sampler: random_r,ff_r,rad,r3,rang_m,rang_avg
  - pde: poisson
    seed: range(30)
  - pde: convection_diffusion,wave,allen_cahn,schrodinger,kdv
  - protocol: released
    pde: schrodinger
    sampler: rang,rang_m
    seed: 0
  - protocol: released
    pde: allen_cahn
    sampler: rang
