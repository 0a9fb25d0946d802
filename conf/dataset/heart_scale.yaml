# Two classes, tiny (UCI Statlog). From LIBSVM Data.
defaults:
  - /dataset_schema@_here_: named
  - _self_

name: heart_scale
url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/heart_scale
shape: [270, 13]
sha256: 5defa0a4c4c5bdaf3f55ae3828310252e8565c13ee37ce279e0b86d82e7f4ce9
