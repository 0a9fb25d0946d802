"""Fails unless the studies of try-wheel came out the same in two folders, bit for bit.

python compare_studies.py FOLDER FOLDER
"""

import sys

import xarray as xr

RUNS_IN = {"sweep": 5, "parts": 1, "script": 2}
# With the same run_id, a sweep begun under one Python resumes under the other.
COMPARED = ["run_id", "status", "epochs", "objective", "final_objective"]

for name, count in RUNS_IN.items():
    first, second = (
        xr.open_zarr(f"{folder}/results/{name}.zarr")[COMPARED].load().sortby("run_id")
        for folder in sys.argv[1:]
    )
    assert first.sizes["run"] == count, first
    assert set(first.status.values) <= {"converged", "max_epochs"}, first.status.values
    xr.testing.assert_equal(first, second)
print(f"All {sum(RUNS_IN.values())} runs have the same identities and objectives.")
