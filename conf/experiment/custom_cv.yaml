# @package _global_
# Your own network on the data, crops and folds of robust_cv. Add model._target_=mine.Net.
defaults:
  - override /data: all
  - override /crops: robust
  - override /model: custom

output_dir: runs/custom_cv
split:
  folds: 5
model:
  segment_s: 32
optimizer:
  lr: 5.0e-3
  weight_decay: 0.05
  schedule: one_cycle
  clip_norm: 2.0
data:
  batch_size: 8  # crops, each of which gives as many segments as fit
trainer:
  max_epochs: 45
