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
  lr: 7.0e-4  # at 3.0e-3 it dies too
  weight_decay: 0.05
  schedule: one_cycle
  clip_norm: 2.0
data:
  batch_size: 8  # crops, each of which gives ten segments
trainer:
  max_epochs: 65
