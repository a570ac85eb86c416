# @package _global_
# For trying settings: the default model, tested on the design patients and trained on the others.
defaults:
  - override /data: all
  - override /model: robust

output_dir: runs/robust_design
split:
  validation: 0.0
  folds: design
  design: [
    affectiveroad/BK, affectiveroad/NM, fatigueset/P02, fatigueset/P05, fatigueset/P09,
    bidmc/s01241, bidmc/s01795, bidmc/s01840, bidmc/s01995, bidmc/s03516, bidmc/s09483,
    bidmc/s19981, bidmc/s20471, bidmc/s26868, bidmc/s29866, bidmc/s31400,
    breath_holds/H2,
    capnobase/0028, capnobase/0029, capnobase/0031, capnobase/0035, capnobase/0122,
    capnobase/0127, capnobase/0147, capnobase/0322, capnobase/0333, capnobase/0370,
    ds000210/sub-04, ds000210/sub-10,
    marsh/0018, marsh/0046, marsh/1337, marsh/2655, marsh/5111, marsh/5600, marsh/8000,
    mimic_perform/p000946, mimic_perform/p015852, mimic_perform/p025117, mimic_perform/p077729,
  ]
