# Two classes, sparse text. From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: real_sim
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/real-sim.bz2
shape: [72309, 20958]
