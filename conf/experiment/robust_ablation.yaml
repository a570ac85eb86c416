# @package _global_
# A short training of the default model on half the patients. Add -m ablation=whole,no_memory.
defaults:
  - override /data: all
  - override /model: robust

output_dir: runs/robust_ablation
fold: 0
split:
  folds: 2
  validation: 0.0
trainer:
  max_epochs: 20
