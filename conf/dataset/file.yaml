# Your own LIBSVM, CSV, TSV or .npz file: dataset=file dataset.path=my.svm
# Options: format, zero_based, n_features, label_column, ignore_columns, header, decimal.
defaults:
  - /dataset_schema@_here_: file
  - _self_
