"""What is broken or in doubt is refused with its place, and the option that settles it does."""

import pytest

from flirti_engine import InputError
from service.errors import TooLargeError
from service.limits import Limits
from tests.service.ingest.tables import (
    IDS,
    X,
    Y,
    assert_is_the_table,
    changed,
    long_rows,
    read,
    rows,
    text,
    turned,
    workbook,
)

CURVES_ONLY = [[row[0], *row[2:]] for row in rows()]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (changed(rows(), 0, 4, "902.0"), "Row 1, column 5 repeats the sampling point of Row 1, column 4"),
        (changed(rows(), 0, 4, "902.1"), "column 5 repeats"),
        (changed(rows(), 0, 4, "9O4"), "Row 1, column 5 stands among the sampling points"),
        (changed(rows(), 0, 4, ""), "Row 1, column 5 has no title"),
        (turned(changed(rows(), 0, 4, "oops")), "Row 5, column 1: 'oops' is not a sampling point"),
        (changed(rows(), 3, 4, "high"), r"Row 4, column 5 \('904'\): 'high' is not a number.* missing"),
        (workbook(data=[[], [], *changed(rows(), 3, 4, "high")]), "Row 6, column 5"),
        (changed(rows(), 3, 4, "1_000"), "is not a number"),
        (changed(rows(), 3, 4, "inf"), "Row 4, column 5 .* must be a finite number"),
        (changed(rows(), 3, 4, "1,5"), "Row 4, column 5 .* decimal"),
        (changed(rows(), 3, 1, "<0.1"), r"Row 4, column 2 \('y'\): '<0.1' is not a number"),
        ([*rows(), ["g", 1, 2, "", "", "", ""]], "Row 8: the curve has 1 observed points"),
        ([*rows(), ["g", 1, 2, 3]], "Row 8 has 4 cells, but row 1 has 7"),
        ([*rows(), ["g", 1, 2, 3, 4, 5, 6, 7]], "Row 8 has 8 cells"),
        (CURVES_ONLY, "No column could be the response"),
        ([[*row, row[1]] for row in rows()], "Titles 2 and 8 are both 'y'"),
        (changed(long_rows(), 8, 1, 900), "Row 9, .* repeats the sampling point of Row 3"),
        (changed(long_rows(), 8, 3, 77), "Row 9, .* differs from row 3"),
        (changed(long_rows(), 8, 0, ""), "Row 9, column 1 .* needs its curve's id"),
        (text(rows()).encode() + b"\xe9,1,2,3,4,5,6", "Row 8 is not UTF-8"),
        (text(rows()).replace("\ne,", '\n"e,'), "Row 6 has a quote that is never closed"),
        ("", "holds no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is a picture"),
        (b"\1\2\3\0" * 9, "not text, nor of any format"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as xlsx"),
        (workbook(data=rows())[:-50], "xlsx workbook is damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "file",
)
def test_broken_files(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause", "options", "t"),
    [
        (
            rows([f"0{k}/01/1970" for k in range(1, 6)]),
            "column 4: day and month .* dates",
            {"dates": "day_first"},
            range(5),
        ),
        (workbook(a=rows(), b=turned(rows())), "Set sheet to one of", {"sheet": "B"}, range(900, 910, 2)),
        (
            long_rows(("id", "depth", "salt", "y")),
            "Set time to one of",
            {"time": "depth"},
            range(900, 910, 2),
        ),
        (
            [
                a + b[2:]
                for a, b in zip(
                    rows([f"cca_{k}" for k in range(5)]), rows([f"r{k}" for k in range(5)]), strict=True
                )
            ],
            "'cca_0' and from 'r0'. Set prefix",
            {"prefix": "cca"},
            range(5),
        ),
        (
            [[*row[:2], value, *row[2:]] for row, value in zip(rows(), ["2019", *Y], strict=True)],
            "column 3 breaks the order .* ignore",
            {"ignore": ["2019"]},
            range(900, 910, 2),
        ),
    ],
    ids=["dates", "sheet", "time", "prefix", "ignore"],
)
def test_doubts_are_settled_by_the_option_named(content, cause, options, t):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert_is_the_table(read(content, **options), t)


@pytest.mark.parametrize(("decimal", "value"), [("comma", 1.234), ("point", 1234)])
def test_a_comma_before_three_digits_is_not_guessed_at(decimal, value):
    content = text([rows()[0], *([a, k, "1,234", k, 2, 3, 4] for k, a in enumerate(IDS))], "\t")
    with pytest.raises(InputError, match=r"Row 2, column 3: .* Set decimal"):
        read(content)
    assert read(content, decimal=decimal).data.curves.x[0, 0] == value


@pytest.mark.parametrize(
    ("curves", "responses", "cause"),
    [
        (CURVES_ONLY, [["y"], *zip(Y)], "Only one of the two files has ids"),
        (CURVES_ONLY, [["id", "y"], [731, 1], [732, 2]], "No id is in both files"),
        (CURVES_ONLY, [["id", "y"], ["b", 1], ["b", 2]], "In the responses, row 3, .* repeats the id"),
        ([row[1:] for row in CURVES_ONLY], [["y"], *zip(Y[1:])], "6 curves but 5 responses"),
        (X, [["y"], *zip(Y[2:])], "seems to have no header, and 4 responses"),
        (X[:5], [["y"], *zip(Y[1:])], "Set layout"),
    ],
)
def test_files_that_cannot_be_joined(curves, responses, cause):
    with pytest.raises(InputError, match=cause):
        read(curves, responses)


@pytest.mark.parametrize("content", [rows(), turned(rows()), long_rows()], ids=["rows", "columns", "long"])
@pytest.mark.parametrize(("limit", "needed"), [("max_curves", 6), ("max_points", 5), ("max_values", 30)])
def test_limits_hold_exactly(content, limit, needed):
    assert_is_the_table(read(content, limits=Limits(**{limit: needed})))
    with pytest.raises(TooLargeError, match=f"FLIRTI_{limit.upper()}"):
        read(content, limits=Limits(**{limit: needed - 1}))
