# @package _global_
defaults:
  - practice
  - _self_
