defaults:
  - _self_
  - data: capnobase
  - trainer: default
  - crops: null
  - model: correncoder
  - logger: tensorboard
  - callbacks: null
  - experiment: null
  - override hydra/job_logging: none

seed: 0
output_dir: runs/${model.name}_${data.name}
init_from: null  # a checkpoint to start from, or a shipped model: correncoder, robust
fold: null  # one fold; null runs them all

split:
  folds: null  # loso, dataset, design or a number; null trains one model on everyone
  design: []  # the patients, by id, whom folds=design tests
  validation: 0.0  # share of the training patients held out for monitoring and calibration

data:
  root: null  # the folder that holds capnobase/ and the rest; null means CORRENCODER_DATA

swept: []  # set by -m: the keys whose values each get a folder under output_dir

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: runs/.hydra/${now:%Y-%m-%d_%H-%M-%S_%f}
    subdir: ${hydra.job.num}
  job:
    chdir: false
    name: train
