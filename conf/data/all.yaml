name: all
datasets: [
  capnobase, bidmc, marsh, ds000210, mimic_perform, challenge2015, affectiveroad, fatigueset,
  breath_holds,
]
