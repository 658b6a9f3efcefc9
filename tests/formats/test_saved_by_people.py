"""A file as people really save it reads like a clean one."""

import re

import pytest

from crpgym import CrpgymError, Instance

BAY = Instance([[3, 1], [], [2, 2, 10]], 4)
CLEAN = {
    "caserta": "3 5\n2 3 1\n0\n3 2 2 10\n# tiers: 4\n",
    "jin": "3 4 5\n2 3 1\n0\n3 2 2 10\n",
    "ku": "bay 1 3 4 5 4\n1 1 2 3 3 1 1\n1 2 0\n1 3 3 2 2 2 2 10 10\n",
    "keyed": "Label : bay\nWidth : 3\nHeight : 4\nContainers : 5\nStack 1 : 3 1\nStack 2 :\nStack 3 : 2 2 10\n",
    "csv": "stack,tier,window,tiers\n1,1,3,4\n1,2,1,4\n2,,,4\n3,1,2,4\n3,2,2,4\n3,3,10,4\n",
    "json": '{"tiers": 4,\n"stacks": [[3, 1], [], [2, 2, 10]]}\n',
}
ANY_FORMAT = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "dos end mark": lambda text: text + "\x1a",
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "pasted": lambda text: f"```text\n// a bay\n{text}```\n",
    "floats": lambda text: re.sub(r"(?<!tiers: )\b\d+", r"\g<0>.0", text),
}
TEXT_FORMATS = {
    "tabs": lambda text: re.sub("[ ,]", "\t", text),
    "semicolons": lambda text: re.sub(r"(?<=\w)[ ,](?=[\w,])|,", ";", text),
    "spaces around": lambda text: text.replace(",", " , ").replace("\n", "  \n "),
    "no-break spaces": lambda text: re.sub(r"(?<=\d) ", "\u00a0", text),
    "upper case": str.upper,
    "comments": lambda text: '# stack, tier and window of a 20" bay\n' + text.replace("\n", "\n# 1 2\n"),
    "title": lambda text: "Yard export 2026, stack and tier\n\n" + text,
    "code page": lambda text: ("Dépôt Süd\n" + text).encode("cp1252"),
    "scientific": lambda text: text.replace("10", "1.000000000000000000e+01"),
}


@pytest.mark.parametrize("change", ANY_FORMAT)
@pytest.mark.parametrize("kind", CLEAN)
def test_any_format(load, kind, change):
    assert load(ANY_FORMAT[change](CLEAN[kind])) == [BAY]


@pytest.mark.parametrize("change", TEXT_FORMATS)
@pytest.mark.parametrize("kind", [kind for kind in CLEAN if kind != "json"])
def test_text_formats(load, kind, change):
    assert load(TEXT_FORMATS[change](CLEAN[kind])) == [BAY]


@pytest.mark.parametrize("kind", ["ku", "csv"])
def test_numbered_rows_in_any_order(load, kind):
    header, *rows = CLEAN[kind].splitlines(keepends=True)
    assert load(header + "".join(reversed(rows))) == [BAY]


@pytest.mark.parametrize(
    "text",
    [
        "stack,tier,window\n0,0,3\n0,1,1\n1,0,2\n",
        "stack,tier,window\nA,1,3\nb,1,2\na,2,1\n",
        "stack,tier,window\nS10,1,2\nS9,1,3\nS9,2,1\n",
        "stack,tier,window\n10,1,3\n10,2,1\n20,1,2\n",
        "stack,tier,window\n101,01,3\n101,02,1\n102,01,2\n",
        'sep=;\n"Note";"Time window (UTC)";TIER;Stack no.\n"a;\nb";3,0;1;1\n#N/A;1;2;1\n;;;\n;2;1;2\nTotal;6;;\n',
        "stack  tier  window\n  1     1     3\n  1     2     1\n  2     1     2\n",
        "| stack | tier | window |\n|---|---|---|\n| 1 | 1 | 3 |\n| 1 | 2 | 1 |\n| 2 | 1 | 2 |\n",
        "bay,stack,tier,window\n,,(no.),[h]\nA,1,1,3\nA,1,2,1\nA,2,1,2\nTotal,4,4,6\n",
        "# stack,tier,window\n1,1,3\n1,2,1\n2,1,2\n",
        "stack,tier,window\n1,1,3\n1,2,1\nstack,tier,window\n2,1,2\n",
        "row,stack,tier,window,note\n7,1,1,3\n8,1,2,1,reefer\n9,2,1,2",
    ],
)
def test_yard_layouts(load, text):
    assert load(text, tiers=3) == [Instance([[3, 1], [2]], 3)]


def test_a_stack_without_a_row_is_empty(load, caplog):
    text = "stack,tier,window\n1,1,5\n3,1,0\n"
    assert load(text, tiers=2)[0].stacks == ((5,), (), (0,))
    assert "stack 2 has no row" in caplog.text
    assert load(text, tiers=2, stacks=4)[0].stacks == ((5,), (), (0,), ())
    assert load(text, tiers=2, stacks=2)[0].stacks == ((5,), (0,))


def test_bays_and_ids(load):
    text = "Bay,Stack,Tier,Window,Container ID\nB10,1,1,09:00,Ж1\nB2,1,1,11:00,Ж2\nB2,2,1,10:00,Ж3\n"
    assert load(text.encode("cp1251"), "yard.csv", tiers=2, encoding="cp1251") == [
        Instance([[2], [1]], 2, "yard-B2", ids=[["Ж2"], ["Ж3"]]),
        Instance([[1]], 2, "yard-B10", ids=[["Ж1"]]),
    ]


def test_one_stray_byte_leaves_the_rest_utf_8(load, caplog):
    text = "stack,tier,window,id\n1,1,1,Süd\n1,2,1,Caf".encode() + b"\xe9\n"
    assert load(text, tiers=2)[0].ids == (("Süd", "Café"),)
    assert "--encoding" in caplog.text


def stack_of(windows):
    return "stack;tier;window\n" + "".join(f"1;{tier};{window}\n" for tier, window in enumerate(windows, 1))


@pytest.mark.parametrize(
    "windows",
    [
        ["-1", "0.5", "10"],
        ["8,5", "9", "10,25"],
        ["999", "1,000.5", "12,000"],
        ["W2", "w10", "W11"],
        ["9:00", "09:00:30", "10:00"],
        ["12:30 AM", "9 am", "12:15 p.m."],
        ["8h30", "9h00", "24:00"],
        ["08:00-09:00", "09:00 – 10:00", "10:00 to 11:00"],
        ["2026-03-04", "2026-03-04T08:00:00.5", "2026/03/05 7:00"],
        ["2026-03-04T10:00+02:00", "2026-03-04 09:00Z", "2026-03-04T05:00:00-0500"],
        ["05/03/2026 08:00", "13/03/2026 08:00", "04/04/2026 08:00"],
        ["3/5/26 8:00 AM", "3/13/26 1:00 PM", "4/4/26"],
        ["04.03.2026 08:00", "03.04.2026 08:00", "03.04.2026 09:00 - 10:00"],
        ["31-Dec-25", "Fri, 2 Jan 26", "February 1st, 2026 at 9:00"],
    ],
)
def test_windows_in_rising_order(load, windows):
    first, second, third = windows
    assert load(stack_of([third, first, second, first]), tiers=4)[0].stacks == ((3, 1, 2, 1),)


def test_an_ambiguous_date_needs_the_option_only_if_the_order_depends_on_it(load, caplog):
    text = stack_of(["03/04/2026 08:00", "04/03/2026 08:00"])
    with pytest.raises(CrpgymError, match=r"line 2: .*03/04/2026.*--date-order"):
        load(text, tiers=2)
    assert load(text, tiers=2, date_order="dmy")[0].stacks == ((2, 1),)
    assert load(text, tiers=2, date_order="mdy")[0].stacks == ((1, 2),)
    assert not caplog.text
    assert load(stack_of(["03/04/2026 09:00", "03/04/2026 08:00"]), tiers=2)[0].stacks == ((2, 1),)
    assert "the same either way" in caplog.text


@pytest.mark.parametrize(
    ("windows", "cause"),
    [
        (["5", "1.234"], "thousands"),
        (["08:00", "2026-03-04 09:00"], "must be a clock time"),
        (["08:00", "25:00"], "must be a clock time"),
        (["11:00", "1:00-2:00 pm"], "must be a clock time"),
        (["2026-02-28", "2026-02-30"], "must be a date"),
        (["13/03/2026", "03/14/2026"], "must be a date"),
        (["2026-03-04T09:00Z", "2026-03-04T09:00"], "time zone"),
        (["1", "nan"], "must be a number"),
    ],
)
def test_windows_without_one_meaning(load, windows, cause):
    with pytest.raises(CrpgymError, match=f"line 3: .*{cause}"):
        load(stack_of(windows), tiers=2)
