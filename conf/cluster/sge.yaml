defaults:
  - /cluster_schema@_here_: queue
  - _self_

kind: sge
