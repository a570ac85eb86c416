# @package _global_
# The recipe of the default model, leaving out one data set at a time.
defaults:
  - override /data: all
  - override /model: robust

output_dir: runs/robust_unseen
split:
  validation: 0.0
  folds: dataset
  left_out: [bidmc, capnobase, ds000210, marsh]  # [] leaves out every set in turn
trainer:
  max_epochs: 170  # half of the shipped model's training
