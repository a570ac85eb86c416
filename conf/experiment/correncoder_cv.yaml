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
  dropout: 0.0  # with the paper's 0.5, the second layer died on these crops
optimizer:
  lr: 1.0e-3
  weight_decay: 0.05
  schedule: one_cycle
  clip_norm: 2.0
data:
  batch_size: 8  # crops, each of which gives ten segments
trainer:
  max_epochs: 50
