"""Ordinary ways of writing dates and times, and of choosing rows."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from psfm_sim import InputError, fit
from psfm_sim.common.options import Option
from psfm_sim.model.schema.loading import system_of

from support.tables import arrivals, contacts, figures, fitted, hourly, refused_with, remedies

TABLE = hourly(days=4, Calls=20)
AT, THEN = TABLE.Time.dt, (TABLE.Time + pd.Timedelta(hours=1)).dt
FORMS = {
    "a range": {"Date": AT.date, "Time_Interval": AT.strftime("%H:%M-") + THEN.strftime("%H:%M")},
    "a range of digits": {"Date": AT.date, "Interval": AT.strftime("%H%M-") + THEN.strftime("%H%M")},
    "a range with one AM or PM": {"Date": AT.date, "Time": AT.strftime("%I:%M- ") + THEN.strftime("%I:%M%p")},
    "a date and a range": {"Interval": AT.strftime("%Y-%m-%d %H:%M - ") + THEN.strftime("%H:%M")},
    "hours with AM or PM": {"Date": AT.date, "Hour": AT.strftime("%I %p")},
    "a weekday after the date": {"Date": AT.strftime("%d/%m/%Y (%a)"), "Time": AT.time},
    "a weekday in the middle": {"Start": AT.strftime("%Y-%m-%d %A %H:%M")},
    "a weekday at the end": {"Start": AT.strftime("%Y-%m-%d %H:%M %a")},
    "an ordinal": {"Date": AT.strftime("%B %dth, %Y"), "Time": AT.time},
    "another language": {"Datum": AT.strftime("%d. März %Y"), "Zeit": AT.time},
    "day, month and year as digits": {"Date": AT.strftime("%d%m%Y"), "Time": AT.strftime("%H%M")},
    "parts": {"Year": AT.year, "Month": AT.month, "Day": AT.day, "Hour": AT.hour},
    "the time first": {"Start": AT.strftime("%H:%M:%S PDT %Y-%m-%d")},
    "Unix time": {"dateTimeOrigination": TABLE.Time.astype("M8[s]").astype(int)},
    "the year last": {"Start": AT.strftime("%a %b %d %H:%M:%S %Y")},
    "no AM or PM": {"Date": AT.date, "Time": AT.strftime("%I:%M")},
    "hours by their end": {"Date": AT.date, "Hour Ending": THEN.hour},
    "each date once": {"Date": AT.date.where(AT.hour == 8), "Time": AT.time},
    "unknown headings": {"Tag": AT.date, "Von": AT.strftime("%H:%M")},
}
YEARLESS = {
    "a month and a day": {"Month": AT.month_name(), "Day": AT.day, "Interval": AT.time},
    "in one cell": {"Date": AT.strftime("%d-%b"), "Time": AT.time},
    "as numbers": {"Start": AT.strftime("%m/%d %H:%M")},
}


def demand(found):
    return found.text[found.text.index("[demand]") :], found.scenario.to_dict()["clock"]


@pytest.mark.parametrize("form", FORMS | YEARLESS)
def test_a_way_of_writing_the_time(tmp_path, form):
    table = pd.DataFrame((FORMS | YEARLESS)[form] | {"Calls": TABLE.Calls})
    assert demand(fitted(tmp_path, table, year=2025 if form in YEARLESS else None)) == demand(fit(TABLE))


@pytest.mark.parametrize("form", YEARLESS)
def test_with_no_year_one_stands_in(tmp_path, form):
    table = pd.DataFrame(YEARLESS[form] | {"Calls": TABLE.Calls})
    found = fitted(tmp_path, table)
    assert (found.days, arrivals(found)) == (4, {"calls": TABLE.Calls.sum()})
    assert Option("year") in remedies(found)
    with pytest.raises(InputError, match="give `year`"):
        fitted(tmp_path, table, weekdays="mon-fri")


def test_with_no_year_january_follows_december_and_weekdays_are_kept(tmp_path):
    text = "Date,Time,Calls\n" + "".join(f"{d},{t},5\n" for d in ("Wed 31 Dec", "Thu 1 Jan") for t in ("9:00", "9:30"))
    days = [day["name"] for day in fitted(tmp_path, text).scenario.to_dict()["demand"]["days"]]
    assert days == ["Wed 2003-12-31", "Thu 2004-01-01"]


def test_dates_across_the_columns(tmp_path):
    table = TABLE.assign(Date=AT.date, Interval=AT.time).pivot(index="Interval", columns="Date", values="Calls")
    assert demand(fitted(tmp_path, table.reset_index())) == demand(fit(TABLE))


def test_no_dates_and_no_header(tmp_path):
    assert figures(fitted(tmp_path, "interval,volume,aht\n08:00,120,200\n08:30,150,200")) == {"calls": (270, 0, 200)}
    assert demand(fitted(tmp_path, TABLE.to_csv(index=False, header=False))) == demand(fit(TABLE))


def test_numbered_periods_need_their_length(tmp_path):
    table = TABLE.assign(Date=AT.date, Period=np.tile(np.arange(17, 29), 4)).drop(columns="Time")
    with pytest.raises(InputError, match="`interval=MINUTES`"):
        fitted(tmp_path, table)
    found = fitted(tmp_path, table, interval=30).scenario
    assert (found.to_dict()["clock"], found.horizon) == ("08:00", 360)


def test_a_night_under_the_date_of_its_evening(tmp_path):
    rows = [f"2025-03-{day},{hour % 24:02}:00,60" for day in (17, 18, 19) for hour in range(22, 30)]
    found = fitted(tmp_path, "\n".join(["Date,Interval,Calls", *rows]))
    assert (found.days, found.scenario.horizon, rates(found).round(2).tolist()) == (3, 480, [[1] * 8] * 3)


def test_two_rows_of_headings(tmp_path):
    text = ",Sales,,Support,\nTime,Calls,AHT,Calls,AHT\n2025-03-13 09:00,5,200,7,400\n2025-03-13 09:30,5,200,7,400"
    assert figures(fitted(tmp_path, text)) == {"Sales": (10, 0, 200), "Support": (14, 0, 400)}


def test_blocks_and_sheets_of_different_measures_are_not_added(tmp_path):
    parts = {
        name: pd.DataFrame({"Time": ["9:00", "9:30"], "Mon": n, "Tue": n}) for name, n in (("Volume", 5), ("AHT", 240))
    }
    (tmp_path / "in.csv").write_text("\n".join(f"{name}\n{part.to_csv(index=False)}" for name, part in parts.items()))
    with pd.ExcelWriter(tmp_path / "in.xlsx") as book:
        for name, part in parts.items():
            part.to_excel(book, sheet_name=name, index=False)
    for path in (tmp_path / "in.csv", tmp_path / "in.xlsx"):
        with refused_with(Option("where", ["Section=Volume"])):
            fit(path)
        assert arrivals(fit(path, where="Section=Volume")) == {"calls": 20}


def test_days_with_no_rows_are_noted_and_can_count_as_zero(tmp_path):
    text = contacts("Ticket ID,Created", "{n},{t[0]}", count=10, minutes=3 * 1440)
    assert "18 days have no rows" in str(fitted(tmp_path, text).notes)
    assert rates(fitted(tmp_path, text, missing="zero")).mean() == pytest.approx(10 / 28 / 30, rel=1e-3)


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, text in files.items():
            archive.writestr(name.replace("_", "."), text)
    return packed.getvalue()


def test_a_zip(tmp_path):
    text = TABLE.to_csv(index=False)
    assert demand(fitted(tmp_path, zipped(a_csv=text, README_txt="x"))) == demand(fit(TABLE))
    with pytest.raises(InputError, match=r"zip with 2 files \('a.csv', 'b.csv'\)"):
        fitted(tmp_path, zipped(a_csv=text, b_csv=text))
    with pytest.raises(InputError, match="not a zip"):
        fitted(tmp_path, zipped(a_csv=text)[:-30])


def rates(found):
    return np.array([day.start[:, 0] for day in system_of(found.scenario).demand.profiles])


def test_daily_totals_are_spread_over_the_hours_or_by_a_shape(psfm, tmp_path):
    text = "Date,Offered\n" + "".join(f"2025-03-{day},6000\n" for day in range(13, 20))
    found = fitted(tmp_path, text, hours="08:00-18:00")
    assert (found.scenario.horizon, rates(found).tolist()) == (600, [[10]] * 7)
    assert "spread evenly over 08:00-18:00" in str(found.notes)
    (tmp_path / "shape.csv").write_text("Time,Calls\n2024-01-09 09:00,100\n2024-01-09 10:00,300\n")
    shaped = fitted(tmp_path, text, shape=tmp_path / "shape.csv")
    assert rates(shaped) == pytest.approx(np.tile([25, 75], (7, 1)), rel=0.01)
    assert (shaped.rows["used"], arrivals(shaped)) == (7, {"calls": 42000})
    assert psfm("fit", "in.csv", "--shape", "shape.csv", "-o", "shape.csv").refused("also an input")
    with pytest.raises(InputError, match="weeks or months"):
        fitted(tmp_path, "Date,Offered\n2025-01-01,9\n2025-02-01,9\n2025-03-01,9")


def test_tickets_with_dates_alone_are_spread_too(tmp_path):
    found = fitted(tmp_path, contacts("Ticket ID,Created", "{n},{t[0]:%Y-%m-%d}", count=600, minutes=5))
    assert (arrivals(found), found.scenario.to_dict()["clock"], found.scenario.horizon) == (
        {"calls": 600},
        "09:00",
        480,
    )


@pytest.mark.parametrize("as_counts", [False, True])
@pytest.mark.parametrize("hours", [None, "22:00-06:00"])
def test_a_night_is_one_day(as_counts, hours):
    times = pd.Series(pd.date_range("2025-02-03 22:00", "2025-02-08 06:00", freq="30min" if as_counts else "30s"))
    times = times[:-1] if hours else times[(times.dt.hour >= 22) | (times.dt.hour < 6)]
    found = fit(pd.DataFrame({"Start": times} | ({"Calls": 60} if as_counts else {})), hours=hours)
    assert (found.days, found.scenario.to_dict()["clock"], found.scenario.horizon) == (5, "22:00", 480)
    assert rates(found) == pytest.approx(2, rel=1e-3)


def test_rows_and_dates_can_be_left_out(psfm, tmp_path):
    table = pd.concat([TABLE.assign(Portfolio=name, Calls=calls) for name, calls in (("A", 1), ("B", 2), ("C", 4))])
    assert Option("where", ["Portfolio=A"]) in remedies(fitted(tmp_path, table))

    def calls(*flags):
        return psfm("fit", "in.csv", "--json", *flags).json["classes"]["calls"]["arrivals"] / 48

    assert calls("--where", "portfolio=a") == 1
    assert calls("--where", "Portfolio=A", "--where", "Portfolio=C") == 5
    assert calls("--where", "Portfolio!=A") == 6
    assert calls("--exclude", "2025-03-13,2025-03-15..2025-03-16") == 7 / 4
    assert psfm("fit", "in.csv", "--where", "Portfolio=D").refused("no row has 'd'")
    assert psfm("fit", "in.csv", "--exclude", "Easter").refused("--exclude must be a date")


def test_a_role_that_is_left_out_does_not_move_the_header(tmp_path):
    found = fitted(tmp_path, contacts("Created,Status,Talk Time,A,B,C", "{t[0]},Odd,200,,,"), columns={"outcome": ""})
    assert figures(found) == {"calls": (6, 0, 200)}
