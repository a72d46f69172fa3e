"""Ordinary files that are not one clean table: each is read rightly, or says what was guessed."""

import csv
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groupr2.errors import InvalidInput, Problem
from groupr2.tables.files import blocks, delimited
from tests.shared import shared_json, shared_path
from tests.tables.test_files import cells, read, workbook

ROWS = "1.5,2,clay\n2.5,3,loam\n3.25,5,clay\n0.5,4,sand\n"
CLEAN = "y,x,soil\n" + ROWS
EXPECTED = {"y": [1.5, 2.5, 3.25, 0.5], "x": [2, 3, 5, 4], "soil": ["clay", "loam", "clay", "sand"]}
NAMED = "".join(f'"{i}",{row}\n' for i, row in enumerate(ROWS.split(), 1))


def codes(content, **options):
    return {notice.code for notice in read(content, **options).notices}


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace(",", " "), None),
        ("".join(f"  {line}  \n" for line in CLEAN.replace(",", "   ").splitlines()), None),
        (CLEAN.replace(",", " ").replace(".", ","), None),
        (('"y","x","soil"\n' + NAMED).replace(",", " "), "row_names_assumed"),
        ('"y","x","soil"\n' + NAMED, "row_names_assumed"),
        ('# "odd, quote\n\n' * 300 + CLEAN, "header_assumed"),
        ("% made by; a tool\n" + CLEAN, "header_assumed"),
        (CLEAN.replace("loam\n", "loam\n# second batch\n"), None),
        ("Lab:,one\nDate:,2024-01-02\nRuns:,4\n" * 9 + CLEAN, "header_assumed"),
        ("Lab:,one,\nDate:,2024-01-02,\n,,\n" + CLEAN, "header_assumed"),
        ("!title\t1\t2\t3\n!begin\n" + CLEAN.replace(",", "\t") + "!end\n", "notes_skipped"),
        (CLEAN + "END\n", "notes_skipped"),
        (CLEAN + ",,\nProvisional,,\nSource: our survey,,\n", "notes_skipped"),
        (CLEAN.replace("soil\n", "soil\n(t/ha),[m2],\n"), "units_row_skipped"),
    ],
    ids=range(14),
)
def test_what_surrounds_a_table_is_passed_over(content, said):
    assert {name: c for name, c in cells(content).items() if name != "column_1"} == EXPECTED
    assert said in codes(content) if said else not codes(content)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (ROWS, {}, {"column_1": EXPECTED["y"]}),
        ("a,b\nc,d\n", {"header_row": 0}, {"column_1": ["a", "c"]}),
        ("1,2\n3,4\n", {"header_row": 1}, {"1": [3]}),
        ("a,b\nND,ND\n1,2\n3,4\n", {"first_row": 2}, {"a": ["ND", "1", "3"]}),
        ("a,b\n1,2\n3,4\nwe,thank\n", {"last_row": 3}, {"a": [1, 3]}),
        ("a,b\nx,1\nNote,\n", {"last_row": 3}, {"a": ["x", "Note"]}),
        ("a,b\n1,2\n;old,row\n3,4\n", {"comment": ";"}, {"a": [1, 3]}),
        ("a\tb\nr1\t1\t\nr2\t2\t\n", {"row_names": True}, {"a": [1, 2]}),
        ("a\tb\nr1\t1\t\nr2\t2\t\n", {}, {"a": ["r1", "r2"]}),
        ('a,b\n"5,1\n6",2\n', {"quotes": False}, {"b": [1, 2]}),
        ('"a","b"\n1,"x"\n2,NA\n', {}, {"b": ["x", None]}),
        ('"a","b"\n1,"x"\n2,NA\n', {"not_missing": ["NA"]}, {"b": ["x", "NA"]}),
        ('a,b\n1,"1,2"\n2,3\n', {}, {"b": ["1,2", "3"]}),
        ('a,b\n1,"1,2"\n2,3\n', {"decimal": ","}, {"b": [1.2, 3]}),
        ('a,b\n"0,25","1,2"\n2,3\n', {}, {"b": [1.2, 3]}),
        ("#,b\n#1,2\n#2,3\n", {}, {"#": ["#1", "#2"]}),
        ("a,b\n#fff,2\n#000,3\n", {}, {"a": ["#fff", "#000"]}),
        ("name,b\nx,1\ny,\n", {}, {"name": ["x", "y"]}),
        ('"","x"\n"1",5\n"2",7\n', {}, {"x": [5, 7]}),
        ("Date:,2024-01-02\ntime,temp\n1,2.5\n2,3.5\n3,3.1\n", {}, {"time": [1, 2, 3]}),
        ("y\n1,5\n2,7\n3\n0,25\n", {}, {"y": [1.5, 2.7, 3, 0.25]}),
        (",0,1\n0,1.5,2\n1,3.5,4\n", {}, {"0": [1.5, 3.5]}),
        ("# y x\n1.5 2\n2.5 3\n3.5 4\n", {}, {"y": [1.5, 2.5, 3.5]}),
        ("y,x,\n1,2\n3,4\n", {}, {"x": [2, 4]}),
        ("town\nNew York\nSan Jose\n", {}, {"town": ["New York", "San Jose"]}),
    ],
    ids=range(25),
)
def test_a_guess_is_careful_and_can_be_overruled(content, options, expected):
    assert expected.items() <= cells(content, **options).items()


def test_a_file_cut_short_or_a_value_with_a_sign_is_not_taken_for_a_note_or_units():
    with pytest.raises(InvalidInput, match="row 6 has 1"):
        read(CLEAN + "4.5")
    assert cells("a\n<0.1\n2\n3\n")["a"] == ["<0.1", "2", "3"]


def test_stray_quotes_that_swallow_a_row_are_reported():
    assert "cell_spans_rows" in codes('y,site,x\n1,"a b",2\n2,",3\n3,",4\n')


@pytest.mark.parametrize("other", ["01.2024", "1.5", "2.10.2024"])
@pytest.mark.parametrize("delimiter", ";\t")
def test_another_columns_points_never_turn_thousands_into_fractions(other, delimiter):
    content = f"when;sales\n{other};1.250\n{other};980\n".replace(";", delimiter)
    with pytest.raises(InvalidInput, match="decimal="):
        read(content)
    assert cells(content, decimal=",")["sales"] == [1250, 980]


def test_merged_cells_fill_their_rows_unless_asked_not_to():
    book = openpyxl.Workbook()
    for row in [["Trial"], ["block", "y"], ["a", 1], [None, 2], ["b", 3]]:
        book.active.append(row)
    book.active.merge_cells("A1:B1"), book.active.merge_cells("A3:A4")
    book.save(file := io.BytesIO())
    assert cells(file.getvalue()) == {"block": ["a", "a", "b"], "y": [1, 2, 3]}
    assert cells(file.getvalue(), merged_cells="blank")["block"] == ["a", None, "b"]


DATA = [[name, y, x] for name, y, x in zip("abcdef", [12, 31, 18, 44, 25, 21], [1, 7, 3, 9, 5, 4])]  # noqa: B905
HEAD, TOTAL = [["region", "y", "x"]], [151, 29]


def text(rows):
    csv.writer(file := io.StringIO()).writerows(rows)
    return file.getvalue()


@pytest.mark.parametrize("write", [text, workbook])
@pytest.mark.parametrize(
    "rows",
    [
        [["Total", *TOTAL], *DATA],
        [["Germany", *TOTAL], *DATA],
        [*DATA[:3], [None, *TOTAL], *DATA[3:]],
        [*DATA, ["All regions", *TOTAL], ["Source: ours", None, None]],
        [*DATA[:3], ["Total", 61, 11], *DATA[3:], ["Total", 90, 18]],
        [*DATA[:3], ["N total", 61, 11], *DATA[3:], ["S total", 90, 18], ["Grand total", *TOTAL]],
    ],
    ids=range(6),
)
def test_totals_are_refused_wherever_they_stand(rows, write):
    with pytest.raises(InvalidInput, match="totals"):
        read(write(HEAD + rows))
    assert cells(write(HEAD + rows), summary_rows="drop") == cells(text(HEAD + DATA))
    assert len(cells(write(HEAD + rows), summary_rows="keep")["y"]) > 6


@pytest.mark.parametrize("label", ["", "All"])
def test_totals_of_rounded_cells_and_of_one_column_are_refused_too(label):
    for seed in range(30):
        values = np.random.default_rng(seed).uniform(1, 9, (30, 3))
        rows = [["a", *row] for row in values.round(1)] + [[label, *values.sum(axis=0).round(1)]]
        with pytest.raises(InvalidInput, match="totals"):
            read(text([["g", "y", "x", "z"], *rows]))
    with pytest.raises(InvalidInput, match="totals"):
        read(f"g,y\na,10.5\nb,31.2\nc,7.7\nd,2.4\ne,5.1\n{label},56.9\n")


def test_rows_of_means_are_left_out_and_their_label_does_not_make_a_column_text():
    years = [[2000 + i, *row[1:]] for i, row in enumerate(DATA)]
    content = text([*HEAD, *years, [], ["Mean", 25.17, 4.83], ["SD", 11.23, 2.86]])
    assert cells(content) == cells(text(HEAD + years))
    assert codes(content) == {"summary_rows_dropped"}


def test_the_centre_of_a_design_and_random_tables_are_no_summaries():
    design = [[a, b] for a in (10, 20, 30) for b in (150, 250)] + [[20, 200]]
    assert not codes(text([["a", "b"], *design]))
    rng = np.random.default_rng(0)
    for rows, columns, places in rng.integers([7, 1, 0], [40, 5, 3], (300, 3)):
        values = rng.gamma(2, 3, (rows, columns)).round(places)
        assert not codes(text([list("abcd"[:columns]), *values.tolist()]))


CELLS = st.sampled_from(
    [
        *("1", "2", "-3", "0", "007", "1.5", "1.50", "1.0", "1.250", "12.345", "0.125", ".5", "5."),
        *("1,5", "1,2", "1,250", "1e3", "+1", "−1", " 2 ", "", "", "NA", "None", "nan", "-", "inf"),
        *("1e999", "9007199254740993", "9007199254740992", "TRUE", "x", 'a"b', "1 000", "a\nb"),
    ]
)


@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=3), min_size=2, max_size=3),
    st.sampled_from(",;\t"),
    st.sampled_from([None, ".", ","]),
    st.integers(0, 1),
)
def test_the_quick_way_and_the_careful_way_agree(columns, delimiter, decimal, late):
    # Past the rows that the columns' types are guessed from, or among them.
    rows = [[c[0] for c in columns]] * 120 * late + [
        [c[i % len(c)] for c in columns] for i in range(6)
    ]
    csv.writer(file := io.StringIO(), delimiter=delimiter).writerows(
        [list("abc")[: len(columns)], *rows]
    )

    def outcome():
        try:
            found = read(file.getvalue(), decimal=decimal, header_row=1, first_row=2)
        except Problem as problem:
            return problem.code
        table = [
            (c.values.tobytes(), c.levels, c.spelt and c.spelt.levels) for c in found.table.values()
        ]
        return table, [notice.code for notice in found.notices], found.reading

    quick = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_WIDE", 0)
        assert quick == outcome()
        patch.setattr(delimited, "split_regular", lambda *_: None)
        assert quick == outcome()


def test_the_shared_cases():
    refused = {"thousands_beside_month.csv", "text_thousands.xlsx"}
    refused |= {"total_first.csv", "total_above_notes.csv"}
    for case in shared_json("cases/files/cases.json")[:-1]:
        content = shared_path(f"cases/files/{case['file']}").read_bytes()
        if case["file"] in refused:
            with pytest.raises(InvalidInput, match=r"decimal=|totals"):
                read(content)
        elif case["file"] == "r_rownames_empty_last.tsv":
            assert codes(content) == {"possible_row_names"}
            assert case["columns"].items() <= cells(content, row_names=True).items()
        else:
            assert case.get("columns", {}).items() <= cells(content).items(), case["file"]


def test_quoted_commas_beside_short_numbers_are_thousands():
    content = 'n,paid,rate\n"6,718","1,250",1.125\n776,"-20,000",2.500\nNA,"3,001",1.750\n'
    expected = {"n": [6718, 776, None], "paid": [1250, -20_000, 3001], "rate": [1.125, 2.5, 1.75]}
    assert cells(content) == expected and codes(content) == {"decimal_assumed"}
    assert cells(content, decimal=",")["n"] == [6.718, 776, None]
    late = "n,m\n" + "776,1\n" * 500 + '"6,718",2\n'
    assert cells(late)["n"][-2:] == [776, 6718]


@pytest.mark.parametrize("content", ['n,m\n"6,718",1\n1776,2\n', "n\tm\n6,718\t1\n776\t2\n"])
def test_but_not_beside_a_thousand_that_has_none_or_without_the_custom(content):
    with pytest.raises(InvalidInput, match="decimal="):
        read(content)


def test_full_width_digits_are_numbers_and_other_forms_are_not():
    rows = [["y", "n", "room", "mark"], ["－１．５", "１，２３４，５６７", "０１", "①"]]
    rows += [["２.25", "－", "０２", "②"], ["3", "１2", "０１", "2²"], ["４．５", "7", "１０", "①"]]
    expected = {"y": [-1.5, 2.25, 3, 4.5], "n": [1_234_567, None, 12, 7], "room": [1, 2, 1, 10]}
    for content in ("\n".join(map(",".join, rows)), workbook(rows)):
        assert cells(content) == expected | {"mark": ["①", "②", "2²", "①"]}
        assert read(content).table["room"].spelt.levels == ("０１", "０２", "１０")
    assert cells("１．５,２\n０．５,３\n") == {"column_1": [1.5, 0.5], "column_2": [2, 3]}


@pytest.mark.parametrize(
    "under",
    ["-,-,-", "kg,-,-", "—,–,", "-----,---,----", "kg,m,\n===,===,===", "--,--,--\n-,m,-", "-----"],
)
def test_dashes_under_the_names_are_no_data(under):
    content = CLEAN.replace("soil\n", f"soil\n{under}\n")
    assert cells(content) == EXPECTED and codes(content) == {"units_row_skipped"}


def test_units_that_are_mostly_dashes_and_dashes_that_are_missing_cells():
    rows = "a,1,2,3\nb,4,5,7\nc,2,2,9\n"
    assert cells(",x,y,z\n-,kg,-,-\n" + rows)["x"] == [1, 4, 2]
    assert cells("id,x,y,z\nd,-,-,-\n" + rows)["x"] == [None, 1, 4, 2]
    assert cells("x,y\n-,-\n1,-\n2,3\n4,1\n")["x"] == [None, 1, 2, 4]


@pytest.mark.parametrize("mark", ["#", "%", "//", "!"])
@pytest.mark.parametrize("commas", [1, 2, 3, 9])
def test_a_comment_is_no_header_however_many_commas_it_has(mark, commas):
    content = f"{mark} made by the robot" + ", on Monday" * commas + "\n" + CLEAN
    assert cells(content) == EXPECTED and codes(content) == {"header_assumed"}


@pytest.mark.parametrize(
    "content",
    [
        "#a,b,c,4,5\n\n" + CLEAN,
        "//a,b,c\n" + CLEAN,
        "Trial one\n# a,b,c,d,e,f,g\n" + CLEAN,
        '# plate 2, "run 4\n' + CLEAN,
        "# a, b, c, d\n" + CLEAN.replace(",", "\t"),
        "# made by the robot on Monday\n" + CLEAN.replace(",", " "),
        CLEAN.replace("soil\n", "soil\n# a,b,c,d,e,f,g\n"),
        "# a,b,c,d,e\n" + CLEAN.replace("\n", ",,\n"),
        workbook([["# a", "b", "c", "d", "e"], *csv.reader(CLEAN.split())]),
    ],
    ids=range(9),
)
def test_nor_wherever_it_stands(content):
    assert cells(content) == EXPECTED


def test_names_may_begin_as_a_comment_does():
    assert cells("% fat,y,note\n1,2,\n3,5,\n")["% fat"] == [1, 3]
    assert cells("% fat,y,note\npct,kg,\n1,2,\n3,5,\n4,1,\n")["% fat"] == [1, 3, 4]
    assert cells("# of eggs, y\n1,2\n3,5\n")["# of eggs"] == [1, 3]
    assert cells("# x y\n1 2\n3 5\n") == {"x": [1, 3], "y": [2, 5]}
    assert cells("# a, b, c\n1,2\n3,5\n") == {"column_1": [1, 3], "column_2": [2, 5]}


def test_a_spreadsheets_errors_are_missing_in_text_as_in_a_workbook():
    content = "y,x\n#DIV/0!,1\n2.5,#VALUE!\n3,4\n#REF!,5\n"
    assert cells(content) == {"y": [None, 2.5, 3, None], "x": [1, None, 4, 5]}


def test_negative_amounts_as_accountants_write_them():
    content = 'a,b,grade,area,se\n"(1,207.25)",300-,2-,(020),-1.5\n61.5,12,1,161,(0.2)\n3,,3,7,2\n'
    found = cells(content)
    assert (found["a"], found["b"]) == ([-1207.25, 61.5, 3], [-300, 12, None])
    assert [found[name][:2] for name in ("grade", "area", "se")] == [
        ["2-", "1"],
        ["(020)", "161"],
        ["-1.5", "(0.2)"],
    ]
    assert [notice.code for notice in read(content).notices] == ["negatives_assumed"] * 2
    assert read(content).table["b"].spelt.levels == ("12", "300-")
    assert cells(workbook([["a", "b"], [1.5, 1], ["(7.25)", 2]]))["a"] == [1.5, -7.25]


def test_a_stray_nul_is_named_with_its_line():
    with pytest.raises(InvalidInput, match="NUL in line 3"):
        read(CLEAN.replace("loam", "lo\0am"))
