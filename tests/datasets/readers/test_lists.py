import gzip
import io

import numpy as np
import pandas as pd
import pytest

from harness.datasets import DataError, as_groups, as_weights

WEIGHTS = [0.5, 2, 0, 1250.25, 1, 3]
NAMES = list("abcdef")
LABELS = ["red wine", "ale", "red wine", "gin", "ale", "ale"]
GROUPS = [0, 1, 0, 2, 1, 1]


def saved(save, values):
    save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


def common_forms(values, heading):
    column = pd.Series(values, name=heading)
    lines = column.to_csv(index=False, header=False)
    return {
        "a column": lines,
        "a row": ",".join(map(str, values)),
        "a header": f"{heading}\n{lines}",
        "comments and blank lines": f"# mine\n\n{lines}\n\n",
        "pandas' index": column.to_csv(),
        "pandas' unnamed column": pd.Series(values).to_csv(),
        "tabs": column.to_csv(sep="\t"),
        "among other columns": column.to_frame()
        .assign(note="ok", id=range(1, 7))
        .to_csv(index=False),
        "json": column.to_json(orient="values"),
        "utf-16, crlf": lines.replace("\n", "\r\n").encode("utf-16"),
        "gz": gzip.compress(lines.encode()),
        "npy": saved(np.save, values),
        "npz": saved(np.savez, values),
    }


WEIGHT_FORMS = common_forms(WEIGHTS, "weight") | {
    "savetxt": saved(np.savetxt, WEIGHTS),
    "decimal commas": "0,5\n2\n0\n1.250,25\n1\n3\n",
    "semicolons": pd.Series(WEIGHTS).to_csv(sep=";", decimal=","),
    "thousands": '0.5\n2\n0\n"1,250.25"\n1\n3\n',
}
GROUP_FORMS = common_forms(LABELS, "group") | {
    "numbers": saved(np.savetxt, [7, 3, 7, 1, 3, 3]),
    "by name, in another order": pd.Series(LABELS, NAMES, name="group")[::-1].to_csv(),
}


@pytest.mark.parametrize("form", WEIGHT_FORMS)
def test_weights_however_saved(desk, form):
    assert as_weights(desk.write(WEIGHT_FORMS[form]), 6, "sample_weights").tolist() == WEIGHTS


@pytest.mark.parametrize("form", GROUP_FORMS)
def test_groups_however_saved(desk, form):
    assert as_groups(desk.write(GROUP_FORMS[form]), 6, NAMES).tolist() == GROUPS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1\n2\n", "there are 2 weights, but 3 blocks need one each"),
        ("1\n2\n3\n4\n", "there are 4 weights"),
        ("weight\n1\n2\n", "there are 2 weights"),
        ("1\n-2\n3\n", "line 2: the weight '-2' is negative"),
        ("1\n2\nnan\n", "line 3: the weight 'nan' is not a finite number"),
        ("1\nNA\n3\n", "line 2"),
        ("1\n1,250\n3\n", "line 2: '1,250' may hold a decimal mark or a thousands separator"),
        ("id,weight\n1,\n2,\n3,\n", "line 2: the weight '' is not"),
        ("weight\nabout 1\n2\n3\n4\n", "there are 4 weights"),
        ("weight,id\n1,3\n1,1\n2,2\n", "not an index that counts up"),
        ("", "empty"),
        (saved(np.save, [1, -1, 2]), r"weight \[1\] is -1"),
    ],
)
def test_bad_weights_are_refused_with_file_and_cause(desk, content, cause):
    with pytest.raises(DataError, match=f"mine.*{cause}"):
        as_weights(desk.write(content, "mine"), 3, "penalty_weights")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a\nb\n", "there are 2 group labels, but 3 columns need one each"),
        ("0\n0\n1\n1\n", "there are 4 group labels"),
        ("group\n0\n1\n", "there are 2 group labels"),
        ("a\nNA\nb\n", "line 2: .* every column needs a group"),
    ],
)
def test_bad_groups_are_refused_with_file_and_cause(desk, content, cause):
    with pytest.raises(DataError, match=f"mine.*{cause}"):
        as_groups(desk.write(content, "mine"), 3)
