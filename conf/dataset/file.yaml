# Your own LIBSVM, CSV, TSV or .npz file: dataset=file dataset.path=my.svm
# Options: format, zero_based, n_features, label_column, ignore_columns, header, decimal,
# categorical, weight_column, encoding.
defaults:
  - /dataset_schema@_here_: file
  - _self_
