# @package _global_
# Your own network, trained as the paper's is. +model.KEY=VALUE goes to its constructor.
model:
  name: custom
  _target_: ???  # a torch module from segments of PPG to waveforms or rates, such as mine.Net
  segment_s: 9.6

optimizer:
  lr: 1.0e-3
  weight_decay: 0.0
  schedule: constant
  clip_norm: null

data:
  batch_size: 30

trainer:
  max_epochs: 80
