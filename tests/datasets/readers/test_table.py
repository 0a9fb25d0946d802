import gzip

import numpy as np
import pandas as pd
import pytest

from harness import datasets

BODY = "1,0.5,-2\n0,3,0.001\n1,0,40\n"
CLEAN = "label,a,b\n" + BODY
EXPECTED = ([[0.5, -2], [3, 0.001], [0, 40]], [1, 0, 1])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "no header": BODY,
    "header without a label's name": "kind,a,b\n" + BODY,
    "header with numbers": "Target,2019,2020\n" + BODY,
    "label last": "a,b,CLASS\n0.5,-2,1\n3,0.001,0\n0,40,1\n",
    "class before y": "x,y,class\n0.5,-2,1\n3,0.001,0\n0,40,1\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": " " + CLEAN.replace(",", " \t "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas, no header": EUROPEAN.partition("\n")[2],
    "decimal commas, tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas, quoted": 'label,a,b\n1,"0,5",-2\n0,3,"0,001"\n1,0,40\n',
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "title": "Export of 3 May, 12:30\n\n" + CLEAN,
    "title with numbers, tabs": "Run 12 of 2024 at 5 K\n" + CLEAN.replace(",", "\t"),
    "title with numbers, padded": "Run 12 of 2024\n" + CLEAN.replace(",", " , "),
    "padded title": "Results,,\n2024,,\n,,\n" + CLEAN,
    "title as wide as the table": "Heart, lung, liver\nkind,a,b\n" + BODY,
    "title, no header": "My data\n" + BODY,
    "excel's hint": "sep=;\n" + EUROPEAN,
    "header over two lines": 'label,"a\n(mm)",b\n' + BODY,
    "comments": '# 5" disks\n' + CLEAN.replace("\n0", "\n# 1,2,3\n0"),
    "numpy's header": "# a b y\n0.5 -2 1\n3 0.001 0\n0 40 1\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "delimiter at the end": CLEAN.replace("\n", ",\n"),
    "no final newline": CLEAN[:-1],
    "pandas' index": ",label,a,b\n0,1,0.5,-2\n1,0,3,0.001\n2,1,0,40\n",
    "r's row names": '"y" "a" "b"\n"1" 1 0.5 -2\n"2" 0 3 0.001\n"3" 1 0 40\n',
    "bom, crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16, cr": CLEAN.replace("\n", "\r").encode("utf-16"),
    "code page": CLEAN.replace(",a", ",Gr\xf6\xdfe").encode("cp1252"),
    "gz": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("name", SAME)
def test_variants_give_the_clean_matrix(desk, any_piece_length, name):
    assert desk.lists(SAME[name]) == EXPECTED


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1,,2", "column 1 ('a') is empty"),
        ("1,2,", "column 2 ('b') is empty"),
        (",1,2", "column 0 ('label') is empty"),
        ("1,NA,2", "missing values"),
        ("#N/A,1,2", "missing values"),
        ("1,NaN,2", "NaN and infinity"),
        ("1,2,-inf", "NaN and infinity"),
        ("1,2,1e999", "NaN and infinity"),
        ("nan,2,1", "NaN and infinity"),
        ("1,2", "cut off"),
        ("1,2,3,4", "expected 3 cells, but found 4"),
        ("1,x,2", "'x', which is not a number"),
        ("1,1_0,2", "not a number"),
        ("1,1\x005,2", "not a number"),
        ('"1,2",1,2', "multi-label"),
        ("spam,1,2", "the other labels are numbers"),
    ],
)
def test_faults_are_refused_with_line_and_cause(desk, any_piece_length, line, cause):
    for content, number in ((f"Title\n{CLEAN}\n{line}\n", 7), (f"label,a,b\n{line}\n{BODY}", 2)):
        message = desk.refusal(content)
        assert message.startswith(f", line {number}: ")
        assert cause in message


@pytest.mark.parametrize("line", ["1,,2", "1,x,2", "1,2", "1,NA,NA", "1,,", "NA,NA,NA"])
def test_a_faulty_first_row_is_not_taken_for_a_title_or_header(desk, line):
    assert desk.refusal(f"{line}\n{BODY}").startswith(", line 1: ")


def test_a_point_among_decimal_commas_is_refused(desk):
    assert desk.refusal(EUROPEAN + "1;1.234;5\n").startswith(", line 5: ")


def test_possible_thousands_need_the_option(desk):
    content = "y\ta\n1\t1,234\n0\t950\n"
    assert "dataset.decimal=comma" in desk.refusal(content)
    assert desk.lists(content, decimal="comma")[0] == [[1.234], [950]]


def test_the_label_column_is_settable_and_said_every_time(desk):
    for key in ("b", "B", 2, -1):
        assert desk.lists(CLEAN, label_column=key) == ([[1, 0.5], [0, 3], [1, 0]], [-2, 0.001, 40])
    desk.said.clear()
    desk.read(CLEAN), desk.read(CLEAN)
    assert ["labels are in column 0 ('label')" in line for line in desk.said] == [True, True]
    assert "a name: label, a, b" in desk.refusal(CLEAN, label_column="c")
    assert "from 0 to 2" in desk.refusal(BODY, label_column=3)


def test_the_header_is_settable(desk):
    assert desk.lists("7,8,9\n" + BODY, header=True) == EXPECTED
    assert "dataset.header=true" in desk.refusal("kind,2019,2020\n" + BODY)
    assert desk.lists("0,1,2,3,4\n1,5,5,5,5\n")[1] == [1]
    assert desk.lists("0,1,2,3,4\n1,5,5,5,5\n", header=False)[1] == [0, 1]
    assert "no rows" in desk.refusal("label,a,b\n")


def test_columns_can_be_left_out(desk):
    content = "when,who,y,a\n2024-01-02 12:30,Ann,1,2\n2024-01-03 09:00,Bob,0,3\n"
    assert "dataset.ignore_columns" in desk.refusal(content)
    assert desk.lists(content, ignore_columns=["when", 1]) == ([[2], [3]], [1, 0])


@pytest.mark.parametrize(
    ("content", "mapping"),
    [
        ("spam,1,2\nham,3,4\nspam,5,6\n", "ham -> -1, spam -> +1"),
        ("\xe9,1,2\nb,3,4\ne\u0301,5,6\n", "b -> -1, \xe9 -> +1"),
        ("y,1,2\nn,3,4\ny,5,6\n", "n -> -1, y -> +1"),
        ("a,b,y\n1,2,True\n3,4,False\n5,6,True\n", "False -> -1, True -> +1"),
        ("Title\nb.,1,2\na.,3,4\nb.,5,6\n", "a. -> -1, b. -> +1"),
        ("k;a;b\nx,y.;1,0;2\nw;3;4\n x,y. ;5;6\n", "w -> -1, x,y. -> +1"),
        ("\xe9t\xe9,1,2\nb,3,4\n\xe9t\xe9,5,6\n".encode("cp1252"), "b -> -1, \xe9t\xe9 -> +1"),
    ],
)
def test_text_labels(desk, any_piece_length, content, mapping):
    ref = desk.read(content)
    assert desk.arrays(ref)[0].tolist() == [[1, 2], [3, 4], [5, 6]]
    for classification in (True, False):
        b, text = datasets.targets(desk.cache, ref, classification)
        assert (b.tolist(), text) == ([1, -1, 1], mapping)


def test_a_missing_text_label_is_not_a_class(desk):
    for missing in ("", "NaN", "NA", "?"):
        assert desk.refusal(f"a,1\na,2\n{missing},3\n").startswith(", line 3: ")


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "index": False}])
def test_what_pandas_writes_comes_back_exactly(desk, monkeypatch, style):
    monkeypatch.setattr("harness.datasets.readers.text.PIECE_LENGTH", 4000)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((300, 4)) * 10.0 ** rng.integers(-30, 30, (300, 4)))
    frame["flag"], frame["target"] = rng.random(300) < 0.5, rng.standard_normal(300)
    ref = desk.read(frame.to_csv(**style))
    A, b = desk.arrays(ref)
    assert ref.dense
    assert np.array_equal(np.column_stack([A, b]), frame.to_numpy(dtype=float))


@pytest.mark.parametrize(
    "content",
    [
        'y,a,b\n1,"1,192.5",2\n0,"3,000","1,234,567"\n',
        "y;a;b\n1;1.192,5;2\n0;3.000;1.234.567\n",
        "y\ta\tb\n1\t1.192,5\t2\n0\t3.000\t1.234.567\n",
        "y;a;b\n1;1,192.5;2\n0;3,000;1,234,567\n",
        "y;a;b\n1;1\u202f192,5;2\n0;3 000;1\xa0234\xa0567\n",
        "y;a;b\n1;1'192.5;2\n0;3'000;1'234'567\n",
    ],
)
def test_thousands_that_are_not_ambiguous_are_read(desk, any_piece_length, content):
    assert desk.lists(content)[0] == [[1192.5, 2], [3000, 1234567]]


@pytest.mark.parametrize("labels", [("陽性", "陰性"), ("はい", "いいえ"), ("合格", "不合格")])
def test_the_positive_class_does_not_depend_on_the_encoding(desk, labels):
    content = "y,a\n{},1\n{},2\n".format(*labels)
    expected = desk.lists(content)
    assert desk.lists(content.encode("utf-16")) == expected
    for encoding in ("cp932", "euc_jp"):
        assert "depends on its encoding" in desk.refusal(content.encode(encoding))
        assert desk.lists(content.encode(encoding), encoding=encoding) == expected
