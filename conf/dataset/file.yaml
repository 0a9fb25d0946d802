# Your own file: dataset=file dataset.path=my.svm
# It may be LIBSVM, CSV, TSV, ARFF, Matrix Market, MAT, Parquet, .xlsx, .npz or .npy.
# Options: format, zero_based, n_features, label_column, ignore_columns, header, decimal,
# categorical, weight_column, encoding, labels, test_labels, matrix_variable, label_variable, sheet.
defaults:
  - /dataset_schema@_here_: file
  - _self_
