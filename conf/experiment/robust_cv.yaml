# @package _global_
# The recipe of the default model in five folds by patient.
defaults:
  - override /data: all
  - override /model: robust

output_dir: runs/robust_cv
split:
  validation: 0.0
  folds: 5
