from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from lrnta_core import load
from lrnta_core.scenes.io.readers.table import reader
from tests.scenes.io.helpers import check, refused

MATRIX = np.array([[1.5, 20, 3], [4, -0.25, 1234.5], [7, 8, 0.001]])


def saved(folder, text, encoding="utf-8"):
    (folder / "a.csv").write_bytes(text.encode(encoding))
    return folder / "a.csv"


@pytest.mark.parametrize(
    "text",
    [
        "1.5,20,3\n4,-0.25,1234.5\n7,8,1e-3",
        "1,5;20;3\r\n4;-0,25;1234,5\r\n7;8;0,001\r\n",
        "1,5;20;3\r4;-0,25;1.234,5\r7;8;1E-03\r",
        "1,5\t20\t3\n4\t-0,25\t1 234,5\n7\t8\t0,001\n",
        "  1.5   20  3\n  4 -.25  1234.5\n  7  8  1.0D-03\n",
        "1,5 20 3\n4 -0,25 1234,5\n7 8 0,001\n",
        "1.5, 20, 3,\n4, -0.25, 1234.5,\n7, 8, 0.001,\n",
        '"1,5",20,3\n4,"-0,25","1234,5"\n7,8,"0,001"\n',
        '1.5,20,3\n4,-0.25,"1,234.5"\n7,8,0.001\n',
        "sep=;\nMesures d'été 2024;;\n;;\na;b;c\n1,5;20;3\n;;\n4;-0,25;1234,5\n\n7;8;0,001\n",
        "# made by hand, 1, 2\nExposure,20\n1.5,20,3\n# more\n4,-0.25,1234.5\n7,8,0.001\nEnd\n",
        "2024\n\n1.5,20,3\n4,-0.25,1234.5\n7,8,0.001\n",
        "name,a,b,c\nx,1.5,20,3\ny,4,-0.25,1234.5\nz,7,8,0.001\nTotal,12.5,27.75,1237.501\n",
        "Sample,400,500,600\nx,1.5,20,3\ny,4,-0.25,1234.5\nz,7,8,0.001\n",
        '"V1","V2","V3"\n"1",1.5,20,3\n"2",4,-0.25,1234.5\n"3",7,8,0.001\n',
        ",1.5,20,3\n,4,-0.25,1234.5\n,7,8,0.001\n",
        "a,name,b,c,remark\n1.5,x,20,3,ok\n4,y,-0.25,1234.5,ok\n7,z,8,0.001,redo\n",
        "name,a,b,c\n,-,-,-\nx,1.5,20,3\ny,4,-0.25,1234.5\nz,7,8,0.001\n",
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX).to_csv(index=False),
        pd.DataFrame(MATRIX, list("xyz"), list("abc")).to_csv(sep=";", decimal=","),
    ],
)
def test_spellings_of_one_matrix(tmp_path, text):
    for encoding in ("utf-8", "utf-8-sig", "latin-1", "utf-16"):
        check(load(saved(tmp_path, text, encoding)), MATRIX)


def test_missing_cells_are_no_data(tmp_path):
    data = load(saved(tmp_path, ",20,3\n4,NaN,#N/A\nNA,NA,NA\n7,8,\n"))
    expected = np.array([[0, 20, 3], [4, 0, 0], [0, 0, 0], [7, 8, 0]])
    check(data, expected, expected > 0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,200\n3,400\n", [[1, 200], [3, 400]]),
        ("1,200;2,500\n3,400;4,000\n", [[1.2, 2.5], [3.4, 4]]),
        ("1.200,2\n3.400,4\n", [[1.2, 2], [3.4, 4]]),
        ("1,2,3\n2,4,6\n3,6,9\n", [[1, 2, 3], [2, 4, 6], [3, 6, 9]]),
        ("0,1,2\n3,4,5\n6,7,8\n", [[0, 1, 2], [3, 4, 5], [6, 7, 8]]),
    ],
)
def test_numbers_that_could_be_something_else(tmp_path, text, expected):
    check(load(saved(tmp_path, text)), np.array(expected))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5,6\n7,8", "Line 3 .* 2 cells"),
        ("1,2,3\n4,5\n7,8,9", "Line 2 .* 2 cells"),
        ("1,2,3\n4,x,6\n7,8,9", "Line 2 .* 'x'"),
        ("1,2,3\n4,5,6\n7,oops,9", "Line 3 .* 'oops'"),
        ("1,oops,3\n4,5,6\n7,8,9", "Line 1 .* 'oops'"),
        ("about 1.5,2.25,3.75\n4,9,6\n7,8,5", "Line 1 .* 'about 1.5'"),
        ("#DIV/0!,2.25,3.75\n4,9,6\n7,8,5", "Line 1 .* '#DIV/0!'"),
        ("１．５,2.25,3.75\n4,9,6\n7,8,5", "Line 1 .* for a number"),
        ("1,2,3\n#NAME?,9,6\n7,8,5", "Line 2 .* '#NAME"),
        ("oops,2\n4,5\n7,8", "Line 1 .* 'oops'"),
        ("1,2\n4,5\n7,oops", "Line 3 .* 'oops'"),
        ("1,2,3\n4,5,6\nsecond table\n7,8,9", "Line 3"),
        ("1.5;2\n3,5;4", "mixes decimal points"),
        ("1.200;15\n980;2.300", "decimal or a number of thousands"),
        ('"1,200",15\n980,"2,300"', "decimal or a number of thousands"),
        ("just words\nhere", "no table of numbers"),
        ("1\n2\n3\n", "at least 2 × 2"),
        ("", "empty"),
    ],
)
def test_refusals(tmp_path, text, cause):
    refused(saved(tmp_path, text), cause)


@pytest.mark.parametrize(
    "text",
    [
        "sample,a,b,c\n#1,1.5,20,3\n#2,4,-0.25,1234.5\nwhite,7,8,0.001\n",
        "# taken on Monday\n#1,1.5,20,3\n# 2,4,-0.25,1234.5\n#3,7,8,0.001\n",
        "sample;400;500;600\n#1;1,5;20;3\n#2;4;-0,25;1234,5\n#3;7;8;0,001\n",
        "#1 1.5 20 3\n#2 4 -0.25 1234.5\n# 1 2 3\n#3 7 8 0.001\n",
        "#400,500,600\n1.5,20,3\n#9,9,9\n4,-0.25,1234.5\n7,8,0.001\n",
    ],
)
def test_a_sample_named_with_a_hash_is_no_comment(tmp_path, text):
    check(load(saved(tmp_path, text)), MATRIX)


@pytest.fixture
def long_lines():
    """A table of many blocks, with its only decimals far from both ends."""
    matrix = np.random.default_rng(0).integers(0, 999, (30_000, 4)).astype(float)
    matrix[14_000:16_000] /= 4
    return matrix, [";".join(f"{x:g}".replace(".", ",") for x in row) for row in matrix]


def test_whole_blocks_and_tidied_lines_agree(tmp_path, long_lines, monkeypatch):
    matrix, lines = long_lines
    lines[20_000:20_000] = ["# a pause", ";;;", "a;b;c;d", ""]
    lines[9000], matrix[9000] = "1;NA;3;", [1, np.nan, 3, np.nan]
    path = saved(tmp_path, "\n".join(["Title", "a;b;c;d", *lines, "Total;1;2;3", "End"]))
    check(load(path), matrix, ~np.isnan(matrix))
    monkeypatch.setattr(reader, "_as_it_is", Mock(side_effect=ValueError))
    check(load(path), matrix, ~np.isnan(matrix))


@pytest.mark.parametrize("odd", ["Sample,400,500,600", "# 1,2,x,4", ",,,", "%,1,2,3", ""])
def test_lines_among_labelled_rows_that_are_no_samples(tmp_path, odd):
    text = f'Sample,400,500,600\nx,1.5,20,3\n{odd}\n"y, z",4,-0.25,1234.5\nz,7,8,0.001\n'
    check(load(saved(tmp_path, text)), MATRIX)


def test_a_long_table_is_read_to_the_last_digit(tmp_path):
    matrix = np.random.default_rng(0).random((3000, 6))
    np.savetxt(tmp_path / "a.csv", matrix, "%.17g", ",")
    np.testing.assert_array_equal(load(tmp_path / "a.csv").values, matrix)


@pytest.mark.parametrize(
    ("line", "cause"),
    [("1;2;3", "3 cells"), ("1;2;3;4;5", "5 cells"), ("1;TRUE;3;4", "'TRUE'"), ("1;x;3;4", "'x'")],
)
def test_a_fault_deep_in_a_long_table_is_named(tmp_path, long_lines, line, cause):
    lines = long_lines[1]
    lines[22_221] = line
    refused(saved(tmp_path, "\n".join(lines)), f"Line 22222 .*{cause}")


WAVES = [475, 560, 668, 717, 842]
SPECTRA = np.random.default_rng(0).integers(100, 4000, (6, 5))


def lines(rows, labels=()):
    labelled = zip(labels, rows, strict=False) if labels else ((None, row) for row in rows)
    return "".join(
        ",".join(map(str, row if label is None else [label, *row])) + "\n"
        for label, row in labelled
    )


LEAVES, TREES = [f"leaf {k}" for k in range(6)], ["oak", "ash", "elm", "fir", "yew", "box"]
MICRONS = [wave / 1000 for wave in WAVES]


@pytest.mark.parametrize("divisor", [1, 4000])
@pytest.mark.parametrize(
    ("header", "labels"),
    [
        (lines([WAVES], ["Species"]), TREES),
        (lines([WAVES], ["Plant"]), LEAVES),
        (lines([MICRONS], ["Wavelength (µm)"]), TREES),
        (lines([MICRONS], ["Sample ID"]), TREES),
        (lines([WAVES], ["plot"]), [101, 105, 230, 17, 4, 9]),
        (lines([WAVES], [""]), TREES),
        (lines([WAVES], ["site,nitrogen"]), [f"{tree},1.5" for tree in TREES]),
        (lines([WAVES]), TREES),
        (lines([[f"{wave} nm" for wave in WAVES]]), ()),
        (lines([[f"X{wave}" for wave in WAVES]], ["id"]), TREES),
        (lines([[f"Band {k} ({wave} um)" for k, wave in enumerate(MICRONS)]]), ()),
        (lines([list("abcde"), WAVES, [10] * 5], ["name", "wavelength", "fwhm"]), TREES),
    ],
)
def test_wavelengths_in_the_header(tmp_path, header, labels, divisor):
    data = load(saved(tmp_path, header + lines(SPECTRA / divisor, labels)))
    check(data, SPECTRA / divisor)
    assert data.wavelengths.tolist() == WAVES


@pytest.mark.parametrize("divisor", [1, 4000])
@pytest.mark.parametrize(
    ("corner", "labels"),
    [
        ("Wavelength", WAVES),
        ("Wellenlänge [µm]", MICRONS),
        ("wavelength_m", [f"{wave}e-9" for wave in WAVES]),
        ("band,wl", [f"{k + 1},{wave}" for k, wave in enumerate(WAVES)]),
        ("", [f"{wave} nm" for wave in WAVES]),
    ],
)
def test_wavelengths_in_a_column(tmp_path, corner, labels, divisor):
    data = load(saved(tmp_path, lines([TREES], [corner]) + lines(SPECTRA.T / divisor, labels)))
    check(data, SPECTRA / divisor)
    assert data.wavelengths.tolist() == WAVES
    assert data.metadata.coordinates["spectrum"]["values"] == TREES


@pytest.mark.parametrize("is_column", [False, True])
@pytest.mark.parametrize(
    ("waves", "divisor"),
    [(WAVES, 4000), (WAVES, 40), (WAVES[:2], 4000), (MICRONS, 1), ([450, 550, 650], 1)],
)
def test_wavelengths_that_nothing_names(tmp_path, waves, divisor, is_column):
    spectra = SPECTRA[:, : len(waves)] / divisor
    table = np.vstack([waves, spectra])
    data = load(saved(tmp_path, lines(table.T if is_column else table)))
    check(data, spectra)
    assert data.wavelengths.tolist() == [wave * (1000 if wave < 1 else 1) for wave in waves]


@pytest.mark.parametrize("names", ["660,850", "660,550,450", "0.45,0.55,0.65", "2001,2002,2003"])
def test_a_short_header_of_numbers_above_labels_is_no_data(tmp_path, names):
    spectra = SPECTRA[:, : names.count(",") + 1] / 4000
    check(load(saved(tmp_path, f"Crop,{names}\n" + lines(spectra, TREES))), spectra)


def test_a_row_that_could_be_either_is_refused_until_it_is_named(tmp_path):
    text = lines([WAVES, *SPECTRA], ["pine", *TREES])
    refused(saved(tmp_path, text), "475 to 842, could be wavelengths or data")
    check(load(saved(tmp_path, "tree,a,b,c,d,e\n" + text)), np.vstack([WAVES, SPECTRA]))


@pytest.mark.parametrize(
    "matrix",
    [
        1 / (1 + np.add.outer(range(9), range(9))),
        np.outer([400, 800, 1200, 1600], [1, 2, 3]),
        np.column_stack([range(2001, 2007), SPECTRA / 4000]),
        np.array([[0.3, 0.33, 0.37], [0.5, 0.2, 0.3], [0.1, 0.8, 0.1]]),
        np.sort(SPECTRA),
    ],
)
def test_a_matrix_that_rises_is_data(tmp_path, matrix):
    check(load(saved(tmp_path, lines(matrix))), matrix)


@pytest.mark.parametrize(
    "text",
    [
        "Species,1.9E+02,5.5E+02,1.05E+03\noak,1,2,3\nash,6,5,4\n",
        'Species,190,550,"1,050"\noak,1,2,3\nash,6,5,4\n',
        "wavelength,oak,ash\n[nm],%,%\n190,1,6\n550,2,5\n1050,3,4\n",
        "wavelength,oak,ash\nunit,counts,counts\n190,1,6\n550,2,5\n1050,3,4\n",
        "oak,Wavelength (nm),FWHM (nm),ash\n1,190,9,6\n2,550,9,5\n3,1050,9,4\n",
        "190,550,1050,class\n1,2,3,7\n6,5,4,8\n",
        "Wellenlänge;Eiche;Esche\n190;1;6\n550;2;5\n1050;3;4\n",
        "nm,oak,nm,ash\n190,1,190,6\n550,2,550,5\n1050,3,1050,4\n",
    ],
)
def test_spellings_of_one_library(tmp_path, text):
    data = load(saved(tmp_path, text))
    check(data, np.array([[1, 2, 3], [6, 5, 4]]))
    assert data.wavelengths.tolist() == [190, 550, 1050]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Species,,550,650\noak,1,2,3\nash,6,5,4\n", "column 1 of the numbers has no wavelength"),
        ("wavelength,oak,ash\n450,1,6\nNaN,2,5\n650,3,4\n", "one wavelength of its own"),
        ("leaf,wavelength,value\n1,450,6\n1,550,5\n2,450,4\n2,550,3\n", "repeated"),
        ("oak\0,1,2\nash,3,4\n", "NUL"),
    ],
)
def test_wavelengths_that_do_not_fit_are_refused(tmp_path, text, cause):
    refused(saved(tmp_path, text), cause)


@pytest.mark.parametrize("name", ["mean", "Average", "sum", "Total"])
@pytest.mark.parametrize("at", [0, 1, 2])
def test_a_labelled_row_is_data_whatever_it_is_called(tmp_path, name, at):
    labels = ["min", "max"]
    labels.insert(at, name)
    check(load(saved(tmp_path, "id,a,b,c\n" + lines(MATRIX, labels))), MATRIX)


def test_a_true_mean_is_kept_and_true_sums_are_left_out_with_a_note(tmp_path):
    text = "id,a,b\nx,1,2\ny,3,6\n"
    data = load(saved(tmp_path, text + "mean,2,4\n"))
    check(data, np.array([[1, 2], [3, 6], [2, 4]]))
    assert "The last row, 'mean', is kept as data." in data.notes
    data = load(saved(tmp_path, text + "Subtotal,4,8\nTotal,,8\n"))
    check(data, np.array([[1, 2], [3, 6]]))
    assert "'Subtotal', 'Total', are left out" in " ".join(data.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,a,b,c\nx,1,2,3\ny,4,5,6\nz,7", "Line 4 .* 2 cells"),
        ("id,a,b,c\nx,1,2\ny,4,5,6\nz,7,8,9", "Line 2 .* 3 cells"),
        ("id,a,b,c\nx,1,2,3\ny,4,5,6\nz,n.d.,n.d.,9", "Line 4 .* 'n.d.'"),
        ("id,a,b,c\nx,low,low,3\ny,4,5,6\nz,7,8,9", "Line 2 .* 'low'"),
        ("1,2,3\n4,5,6\n7,low,low", "Line 3 .* 'low'"),
    ],
)
def test_a_spoiled_row_at_either_end_is_no_title_or_footer(tmp_path, text, cause):
    refused(saved(tmp_path, text), cause)


@pytest.mark.parametrize("gap", ["", "NA", "NaN"])
def test_rows_of_gaps_at_either_end_are_kept(tmp_path, gap):
    matrix = np.pad(MATRIX, ((1, 1), (0, 0)), constant_values=np.nan)
    text = pd.DataFrame(matrix, LEAVES[:5], list("abc")).to_csv(na_rep=gap)
    check(load(saved(tmp_path, text + "Source: our own,,,\n")), matrix, ~np.isnan(matrix))


def test_the_notes_quote_every_line_that_is_left_out(tmp_path):
    text = "#0,0,0\n1.5,20,3\n#9,9,9\n,,\n4,-0.25,1234.5\n7,8,0.001\nmean,4,9,412\n"
    data = load(saved(tmp_path, text))
    check(data, MATRIX)
    for line in ("1 ('#0,0,0')", "3 ('#9,9,9')", "4 (',,')", "7 ('mean,4,9,412')"):
        assert line in " ".join(data.notes)


MARKDOWN = "# Results\n\nTwo runs.\n\n| id | a | b |\n|---|--:|--:|\n| x | 1 | 2 |\n| y | 3 | 4 |\n"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("notes.md", MARKDOWN, "is Markdown"),
        ("notes.MD", "1 2\n3 4\n", "is Markdown"),
        ("notes.txt", MARKDOWN, "is Markdown"),
        ("notes.csv", MARKDOWN, "is Markdown"),
        ("README", "Try this:\n```\n1 2\n3 4\n```\n", "is Markdown"),
        ("paper.tex", "1 2\n3 4\n", "is a document"),
        ("a.txt", "We took 3 of the 40 leaves\nThey took 5 of the 60 roots\n", "not a table"),
        ("a.txt", "This is how we did it.\n" * 3 + "1 2\n3 4\n", "is prose"),
    ],
)
def test_prose_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    refused(tmp_path / name, cause)


@pytest.mark.parametrize("delimiter", [",", "\t", ", "])
def test_long_labels_are_not_taken_for_prose(tmp_path, delimiter):
    text = lines(MATRIX, ["a leaf of the old oak tree"] * 3).replace(",", delimiter)
    (tmp_path / "a.txt").write_text(text)
    check(load(tmp_path / "a.txt"), MATRIX)


def test_an_instruments_long_header_is_no_prose(tmp_path):
    header = "Data from the white panel\n" + "Number of scans to average: ten\n" * 12
    (tmp_path / "a.txt").write_text(header + lines(MATRIX).replace(",", "\t"))
    check(load(tmp_path / "a.txt"), MATRIX)
