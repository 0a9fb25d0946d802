defaults:
  - /cluster_schema@_here_: existing
