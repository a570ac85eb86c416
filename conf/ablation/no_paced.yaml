# @package _global_
crops:
  paced: 0.0
