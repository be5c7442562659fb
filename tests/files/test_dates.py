import datetime

import numpy as np
import pytest

import lossreg as lr
from lossreg.frontend import read_dates

DAYS = [datetime.date(2019, 3, 4), datetime.date(2020, 12, 31), datetime.date(2021, 1, 2)]


def texts(cells, *order, **use):
    return read_dates(cells, *order, **use)[0].astype(str).tolist()


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d. %m. %Y"),
        *(
            "%d/%m/%y",
            "%m/%d/%y",
            "%d%m%Y",
            "%d %b %Y",
            "%d-%b-%y",
            "%d%b%Y",
            "%b %d, %Y",
            "%A, %B %d, %Y",
            "%Y年%m月%d日",
        ),
        *("%Y-%m-%dT23:59:59Z", "%Y-%m-%d 00:00:00.000+02:00", "%m/%d/%Y 1:05 PM", "%d.%m.%Y 13:05", " '%Y-%m-%d "),
        *("%d%b%Y:00:00:00", "%Y-%b-%d"),
    ],
)
def test_days_as_people_write_them(form):
    cells = [day.strftime(form) for day in DAYS]
    assert read_dates(cells, inflation=True)[0].tolist() == DAYS
    content = "loss\tdate\n" + "".join(f"{i + 1}\t{cell}\n" for i, cell in enumerate(cells))
    assert lr.read_losses(content.encode(), date="date").dates.tolist() == DAYS


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["4. März 2019", "31 décembre 2020", "2 de enero de 2021"], DAYS),
        (["March 4th, 2019", "31st of December 2020", "2021-1-2"], DAYS),
        ([43528.0, 44196.75, "44198"], DAYS),
        ([DAYS[0], datetime.datetime(2020, 12, 31, 9), np.datetime64("2021-01-02")], DAYS),
        ([2019.0, "2020", "FY2021", 2022], [2019, 2020, 2021, 2022]),
        (["72", "92", "05"], [1972, 1992, 2005]),
        (["2010/11", "2011/12", "2012/13"], [2010, 2011, 2012]),
        (
            ["2019-03", "12/2020", "Jan-21", "June 2021", "202106"],
            ["2019-03", "2020-12", "2021-01", "2021-06", "2021-06"],
        ),
        (["2019 Q1", "Q4 2020", "2021-Q2", "3Q21"], ["2019-01", "2020-10", "2021-04", "2021-07"]),
        (["2019-03-04", "2020"], [2019, 2020]),
    ],
)
def test_other_dates_months_quarters_and_years(cells, expected):
    assert texts(cells) == list(map(str, expected))


def test_months_and_quarters_keep_their_length():
    assert [str(read_dates([cell])[0].dtype) for cell in ("2020-02", "2020Q1")] == ["datetime64[M]", "datetime64[3M]"]


def test_day_and_month_that_cannot_be_told_apart_are_refused_only_where_it_matters():
    whole_years = ["01/01/2019", "03/04/2020", "12/12/2021"]
    dates, notes = read_dates(whole_years)
    assert dates.astype("datetime64[Y]").astype(str).tolist() == ["2019", "2020", "2021"]
    assert "'03/04/2020' could be 2020-04-03 or 2020-03-04" in notes[0]
    with pytest.raises(lr.LossregError, match=r"dates\[1\]: '03/04/2020' could be.*date_order"):
        read_dates(whole_years, inflation=True)
    firsts_of_months = [f"01/{month:02}/2020" for month in range(1, 13)]  # a year, or twelve days
    with pytest.raises(lr.LossregError, match="could be"):
        read_dates(firsts_of_months)
    assert texts(firsts_of_months, "dmy")[-1] == "2020-12-01"
    assert texts(firsts_of_months, "mdy")[-1] == "2020-01-12"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2020", "01/13/2020"], "another order"),
        (["2020-01-01", "31/02/2020"], r"dates\[1\]: '31/02/2020' is not a date"),
        (["2020-01-01", "9999-12-31"], "not a date"),
        (["20-Jan", "05-Feb"], "not a date"),
        ([1.0, 2.0, 10.0], "only numbered"),
        ([2020.5], "not a date"),
        (["2020-01-01", ""], "blank"),
        (["2020", 1234.56], "not a date"),
        (["2020-01-01", "soon"], "not a date"),
        (["19/03/28", "20/12/01", "21/01/15"], "could be .* or 2019-03-28"),
        (["2020-02-01", "13/01/2020", "2020-03-01"], "may have swapped"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(lr.LossregError, match=message):
        read_dates(cells, inflation=True)


def test_a_file_names_the_row_and_can_skip_it():
    content = b"date,loss\n2020-01-01,5\nunknown,6\n2021-01-01,7\nTotal,18\n"
    with pytest.raises(lr.LossregError, match="Row 3, column 'date': 'unknown' is not a date"):
        lr.read_losses(content, date="date")
    losses = lr.read_losses(content, date="date", skip_unreadable=True)
    assert losses.values.tolist() == [5, 7]
    assert losses.left_out[0] == (3, "an unreadable date", "unknown")


def test_a_date_far_from_the_others_is_pointed_out():
    cells = [f"{year}-06-{day}" for year in (2019, 2020, 2021) for day in range(13, 20)]
    assert read_dates(cells)[1] == []
    assert "dates[21]: '2002-06-13' lies far" in read_dates([*cells, "2002-06-13"])[1][0]
    assert "dates[21]: '2120-06-13' lies far" in read_dates([*cells, "2120-06-13"])[1][0]
    with pytest.raises(lr.LossregError, match="what programs write for no date"):
        read_dates([*cells, "1900-01-01"])
    with pytest.raises(lr.LossregError, match="'15' is not a date"):
        read_dates([*cells, "15"])
