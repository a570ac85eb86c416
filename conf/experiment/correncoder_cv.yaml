# @package _global_
# The paper's network on the data, crops and folds of robust_cv.
defaults:
  - override /data: all
  - override /crops: robust
  - override /model: correncoder

output_dir: runs/correncoder_cv
split:
  folds: 5
model:
  dropout: 0.0  # with the paper's 0.5, the network dies on these crops, and draws a flat line
optimizer:
  lr: 2.0e-4  # from 7e-4 up, the output goes flat and stays so
  weight_decay: 0.05
  schedule: one_cycle
  clip_norm: 2.0
data:
  batch_size: 8  # crops, each of which gives ten segments
trainer:
  max_epochs: 65
