_target_: blobs.blobs
rows: 200
distance: 1.0
