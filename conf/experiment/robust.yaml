# @package _global_
# The shipped default model: all the data sets that may be trained on.
defaults:
  - override /data: all
  - override /model: robust

output_dir: runs/robust
split:
  validation: 0.0  # the network starts with a calibration that was fitted for this recipe
