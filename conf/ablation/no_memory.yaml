# @package _global_
model:
  memory: 0
