"""The same measurements give the same calibration however they are saved."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from windfolio.calibration import ReadOptions, Source, calibrate


def csv(frame, **options):
    return frame.to_csv(lineterminator="\n", **options)


def with_marks(frame, thousands, decimal, **options):
    marks = str.maketrans({",": thousands, ".": decimal})
    return csv(frame.map(lambda value: f"{value:,.2f}".translate(marks)), **options)


def long(frame):
    return frame.rename_axis(columns="region").stack().rename("value").reset_index()


def xlsx(frame, **options):
    stream = io.BytesIO()
    frame.to_excel(stream, **options)
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def with_columns(frame, **columns):
    return frame.assign(**columns)[[*columns, *frame.columns]].to_csv(index=False)


def quarter_hours(frame):
    """Each hour as four values that average to it."""
    offsets = {0: 0.5, 15: -0.5, 30: 0.25, 45: -0.25}
    parts = [(frame + change).shift(freq=f"{minutes}min") for minutes, change in offsets.items()]
    return pd.concat(parts).sort_index()


def at_ends(frame, step="1h", header="Interval End"):
    return frame.shift(freq=step).rename_axis(header)


def with_gaps_between(frame, mark):
    return csv(frame.asfreq("30min"), na_rep=mark)


SPELLINGS = {
    "bom": lambda f: csv(f).encode("utf-8-sig"),
    "utf16_tabs": lambda f: csv(f, sep="\t").encode("utf-16"),
    "latin1_crlf": lambda f: csv(f).replace("\n", "\r\n").encode("latin-1"),
    "decimal_comma": lambda f: csv(f, sep=";", decimal=","),
    "quoted_decimal_comma": lambda f: csv(f, decimal=","),
    "thousands_points": lambda f: with_marks(f, ".", ",", sep=";"),
    "thousands_commas": lambda f: with_marks(f, ",", "."),
    "thousands_spaces": lambda f: with_marks(f, "\u202f", ",", sep="\t"),
    "thousands_apostrophes": lambda f: with_marks(f, "'", ".", sep=";"),
    "titles_and_footer": lambda f: f"Export, 2 regions\nMade,2024-05-06\n\n{csv(f)}\nTotal,1,2\nSource: me\n",
    "empty_rows": lambda f: csv(f).replace("\n", "\n,,\n\n"),
    "sep_line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "trailing_separator": lambda f: csv(f).replace("\n", ",\n"),
    "header_repeated": lambda f: csv(f[:100]) + csv(f[100:]),
    "dash_for_missing": lambda f: with_gaps_between(f, "-"),
    "na_for_missing": lambda f: with_gaps_between(f, "N/A"),
    "minus_999_for_missing": lambda f: with_gaps_between(f, "-999"),
    "day_first": lambda f: csv(f, date_format="%d/%m/%Y %H:%M"),
    "day_first_dots": lambda f: csv(f, date_format="%d.%m.%Y %H:%M:%S"),
    "month_first_am_pm": lambda f: csv(f, date_format="%m/%d/%Y %I:%M %p"),
    "month_name": lambda f: csv(f, date_format="%d %b %Y %H:%M"),
    "iso_t": lambda f: csv(f, date_format="%Y-%m-%dT%H:%M:%S.000"),
    "iso_utc": lambda f: csv(f, date_format="%Y-%m-%dT%H:%M:%SZ"),
    "iso_offset": lambda f: csv(f.tz_localize("UTC").tz_convert("Asia/Kolkata")),
    "compact": lambda f: csv(f, date_format="%Y%m%d%H"),
    "range": lambda f: csv(f, date_format="%d.%m.%Y %H:%M - %d.%m.%Y %H:59"),
    "date_and_clock": lambda f: with_columns(f, Date=f.index.date, Time=f.index.strftime("%H:%M")),
    "date_and_hour": lambda f: with_columns(f, Date=f.index.date, Hour=f.index.hour),
    "hour_ending": lambda f: with_columns(f, Date=f.index.date, Hour=f.index.hour + 1),
    "hour_ending_clock": lambda f: with_columns(
        f, **{"Date": f.index.date, "Hour Ending": [f"{hour + 1:02}:00" for hour in f.index.hour]}
    ),
    "ends": lambda f: csv(at_ends(f, header="endTime")),
    "starts_and_ends": lambda f: with_columns(f, **{"To": at_ends(f).index, "From": f.index}),
    "ends_as_resolution_changes": lambda f: csv(
        pd.concat([at_ends(f[:250]), at_ends(quarter_hours(f[250:]), "15min")])
    ),
    "periods": lambda f: with_columns(
        f, Year=f.index.year, Month=f.index.month, Day=f.index.day, Period=f.index.hour + 1
    ),
    "newest_first": lambda f: csv(f[::-1]),
    "shuffled": lambda f: csv(f.sample(frac=1, random_state=1)),
    "rows_twice": lambda f: csv(pd.concat([f, f[:30]])),
    "row_numbers": lambda f: csv(f.reset_index()),
    "long": lambda f: csv(long(f), index=False),
    "long_unknown_headers": lambda f: csv(long(f), index=False, header=["when", "where", "what"]),
    "long_with_unit": lambda f: csv(long(f / 1000).assign(unit="GW"), index=False),
    "gw_in_header": lambda f: csv((f / 1000).add_suffix(" [GW]")),
    "kw_in_header": lambda f: csv((f * 1000).add_suffix("_kw")),
    "gwh_a_day": lambda f: csv((f * 24 / 1000).add_suffix(" (GWh/d)")),
    "units_row": lambda f: re.sub("\n", "\n,GW,GW\n", csv(f / 1000), count=1),
    "quarter_hours": lambda f: csv(quarter_hours(f)),
    "quarter_hours_in_mwh": lambda f: csv((quarter_hours(f) / 4).add_suffix(" (MWh)")),
    "resolution_changes": lambda f: csv(pd.concat([f[:250], quarter_hours(f[250:])])),
    "resolution_changes_in_mwh": lambda f: csv(
        pd.concat([f[:250], quarter_hours(f[250:]) / 4]).add_suffix(" [MWh]")
    ),
    "xlsx": xlsx,
    "xlsx_long_and_offset": lambda f: xlsx(long(f), index=False, startrow=3, startcol=1),
    "zip_by_period": lambda f: zipped({"a.csv": csv(f[:300]), "b/c.xlsx": xlsx(f[300:]), "x.pdf": "%PDF"}),
    "zip_by_region": lambda f: zipped({f"{name}.csv": csv(f[name].rename("MW")) for name in f}),
    "zip_in_zip": lambda f: zipped({"inner.zip": zipped({"a.csv": csv(f)})}),
}
# These name their zone, which the other file must then do too.
IN_UTC = {"iso_utc", "iso_offset"}


def assert_same(found, expected):
    names = list(expected.clusters)
    pd.testing.assert_frame_equal(found.to_frame().loc[names], expected.to_frame(), rtol=1e-9)
    labels = expected.error_correlation.index
    np.testing.assert_allclose(
        found.error_correlation.loc[labels, labels], expected.error_correlation, atol=1e-9
    )


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_gives_the_plain_files_result(spelling, made_up, save, files):
    wind, demand = made_up()
    wind_file, demand_file = (
        save(SPELLINGS[spelling](f), f"{n}.dat") for n, f in (("w", wind), ("d", demand))
    )
    options = ReadOptions(timezone="UTC" if spelling in IN_UTC else None)
    settings = {"forecast": "persistence", "capacity_mw": {"North": 1600, "Côte": 1700}}
    expected = calibrate(*files, **settings)
    # Beside a plain file, a time that is read wrongly cannot cancel out.
    assert_same(calibrate(wind_file, Source(files[1], options), **settings), expected)
    assert_same(calibrate(Source(files[0], options), demand_file, **settings), expected)


@pytest.mark.parametrize("forecast", ["mean", "persistence"])
@pytest.mark.parametrize("start", ["2021-03-15", "2021-10-15"])
@pytest.mark.parametrize("order", [1, -1])
def test_local_time_with_a_clock_change_equals_utc(made_up, save, start, forecast, order):
    wind, demand = made_up(start=start, zone="Europe/Berlin")
    options = ReadOptions(timezone="Europe/Berlin")
    in_utc = [Source(save(f.tz_convert("UTC"), f"{n}.csv"), options) for n, f in (("w", wind), ("d", demand))]
    local = Source(save(wind.tz_localize(None)[::order]), options)
    assert_same(calibrate(local, in_utc[1], forecast=forecast), calibrate(*in_utc, forecast=forecast))


@pytest.mark.parametrize("start", ["2021-03-15", "2021-10-15"])
@pytest.mark.parametrize("as_clocks_show", [True, False])
def test_ends_in_local_time_equal_starts(made_up, save, start, as_clocks_show):
    wind, demand = made_up(start=start, zone="Europe/Berlin")
    options = ReadOptions(timezone="Europe/Berlin")
    starts = [Source(save(f, f"{n}.csv"), options) for n, f in (("w", wind), ("d", demand))]
    ends = at_ends(wind).tz_localize(None) if as_clocks_show else at_ends(wind.tz_localize(None))
    found = calibrate(Source(save(ends), options), starts[1], forecast="persistence")
    assert_same(found, calibrate(*starts, forecast="persistence"))


def with_number_format(frame, number_format):
    workbook, stream = openpyxl.load_workbook(io.BytesIO(xlsx(frame))), io.BytesIO()
    for row in workbook.active.iter_rows(min_row=2, min_col=2):
        for cell in row:
            cell.number_format = number_format
    workbook.save(stream)
    return stream.getvalue()


PERCENTAGES = {
    "signs": lambda shares: csv((100 * shares).map("{}%".format)),
    "formatted_cells": lambda shares: with_number_format(shares, "0.0%"),
    "sign_as_a_label": lambda shares: with_number_format(100 * shares, '0.0"%"'),
}


@pytest.mark.parametrize("spelling", PERCENTAGES)
@pytest.mark.parametrize(("suffix", "unit"), [(" (%)", None), ("", "percent")])
def test_percentages_are_scaled_once(made_up, save, files, spelling, suffix, unit):
    shares = made_up()[0] / 1500
    path = save(PERCENTAGES[spelling](shares.add_suffix(suffix)))
    found = calibrate(Source(path, ReadOptions(unit=unit)), files[1])
    np.testing.assert_allclose(found.to_frame()["turbine_mean_mw"], 2 * shares.mean())


def test_one_file_can_hold_both_wind_and_demand(made_up, save, files):
    wind, demand = made_up()
    expected = calibrate(*files)
    wide = save(wind.add_prefix("wind_").join(demand.add_suffix(" load [MW]")), "wide.csv")
    columns = long(wind).rename(columns={"value": "wind"}).assign(demand=long(demand)["value"])
    rows = pd.concat([long(wind).assign(kind="Wind"), long(demand).assign(kind="Load")])
    for path in (
        wide,
        save(csv(columns, index=False), "columns.csv"),
        save(csv(rows, index=False), "rows.csv"),
    ):
        assert_same(calibrate(path, path), expected)


def test_sheets_are_chosen_by_name(made_up, tmp_path, files):
    path = tmp_path / "both.xlsx"
    with pd.ExcelWriter(path) as workbook:
        for name, frame in zip(("Wind", "Load"), made_up(), strict=True):
            frame.to_excel(workbook, sheet_name=name)
    found = calibrate(Source(path, ReadOptions(part="wind")), Source(path, ReadOptions(part="L*")))
    assert_same(found, calibrate(*files))
