_target_: probe.Probe
fault: none
faulty_seed: 0
pause: 0.0
notes: ""
