# @package _global_
# The crops and augmentation of robust for another model: that model's file, less its network.
defaults:
  - /model/robust
  - _self_

model: null
optimizer: null
split:
  validation: 0.0
