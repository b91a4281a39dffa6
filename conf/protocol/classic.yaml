# The training of the published sampler papers, shortened: a tanh network, Adam and then L-BFGS.
presets:
  network.width: 32
  network.hidden_gain: 1.73 # gives the hidden layers the variance of Glorot's initialization
  network.scale_inputs: true
  network.scale_outputs: true
  optimizer: adam_lbfgs
  optimizer.lr: 0.003
  train.iterations: 4000
  train.n_pde: 1000
  train.interval: 100
  # L-BFGS forgets its history whenever the loss changes, so both changes fall on the same steps.
  optimizer.interval: 250
  train.balance_interval: 250
  train.w_pde: 1
  train.w_initial: 1
  train.w_boundary: 1

per_sampler:
  pacmann:
    sampler.until: 0.84 # its authors move no points under L-BFGS, which has 8 of the 48 resamplings
