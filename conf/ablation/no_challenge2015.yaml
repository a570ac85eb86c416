# @package _global_
data:
  datasets: [capnobase, bidmc, marsh, ds000210, mimic_perform, affectiveroad, fatigueset]
