# @package _global_
# Our network for any sensor. docs/robust.md explains it.
model:
  name: robust
  width: 48
  dilations: [1, 2, 4, 6, 1, 2, 3, 5]
  memory: 64  # units of the LSTM; 0 leaves out all memory
  head_width: 16
  harmonics: [0.5, 1, 2, 3]
  count: true
  modulations: true
  pauses: true
  depth: true
  gates: [2, 4]

crops:
  batches: 100  # in an epoch
  length_s: 96
  rate_only: 0.3  # share of the unchanged real crops that come from sets with no waveform
  stretch: 0.35  # the largest change of speed
  slow_waves: true  # blood-pressure waves beside faster breathing
  as_recorded: 0.3  # share of the crops that are spared the next three
  disturb: true  # drift, noise and movement
  reshape: true  # random echoes, baseline size and gain control
  sensors: true  # random filters, nonlinearity, converters, frame jitter and chest movement
  sensor_rhythms: 0.22  # share with splices, stalls, steps, rocking, a stride or wrong polling
  new_wearer: 0.07  # share that begin with another person
  far_speed: 0.07  # share slowed down or sped up far beyond `stretch`
  irregular: 0.09  # share with fibrillation or scattered early beats put in
  early_beats: 0.07  # share with regular early beats put in
  pauses: 0.08  # share with a pause put in
  holds: 0.04  # share with real breath holds; without such data, more pauses are put in
  paced: 0.19  # share whose breathing is made slow or fast, at the same heart rate
  simulated: 0.07  # share with simulated breathing
  no_breathing: 0.03  # share with a pulse but no breathing, or with no pulse
  balance: 0.35  # 0 draws all seconds equally often, and 1 all rates and data sets

optimizer:
  lr: 7.0e-3
  weight_decay: 0.05
  schedule: one_cycle
  clip_norm: 2.0
  muon: true  # for the hidden layers; the rest uses AdamW

split:
  validation: 0.1

data:
  batch_size: 16

trainer:
  max_epochs: 340
