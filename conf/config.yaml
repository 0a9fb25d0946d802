# `--help` lists the keys, with their defaults.
defaults:
  - harness_schema
  - dataset: digits
  - solver: bcd
  - cluster: local
  - override hydra/sweeper: bcd_harness
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

hydra:
  # The store holds every setting, so Hydra needs no folder of its own.
  run:
    dir: .
  output_subdir: null
  job:
    chdir: false
  help:
    app_name: python -m harness
    template: ${harness_help:}
