"""One made-up series in the layouts of many publishers, across either clock change."""

import gzip
import io
import json
import zipfile
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

HOUR = pd.Timedelta(hours=1)
PARIS, LONDON, CHICAGO = "Europe/Paris", "Europe/London", "America/Chicago"


def made_up(times, seed=0):
    return np.random.default_rng(seed).uniform(500, 1500, len(times)).round(1)


@dataclass
class Layout:
    """`write(t, v)` gives the file for values `v` of the steps that start at `t`, which is in `zone`."""

    write: object
    zone: str = PARIS
    role: str = "wind"
    step: str = "h"
    # What the user must say, as the file does not.
    given: dict = field(default_factory=dict)


def table(columns, sep=",", above="", below="", **options):
    return above + pd.DataFrame(columns).to_csv(index=False, sep=sep, lineterminator="\n", **options) + below


def wall(t, form="%Y-%m-%d %H:%M"):
    return t.strftime(form)


def utc(t, form="%Y-%m-%d %H:%M"):
    return t.tz_convert("UTC").strftime(form)


def iso(t):
    return t.map(pd.Timestamp.isoformat)


def counted(t):
    """Each step's number in its day, from 1."""
    return pd.Series(0, t).groupby(t.date).cumcount().to_numpy() + 1


def second_pass(t):
    return t.tz_localize(None).duplicated()


def stacked(columns, **kinds):
    """A long table: the same rows once for each kind, with the columns that differ."""
    return pd.concat([pd.DataFrame(columns | own) for own in kinds.values()]).sort_index(kind="stable")


def entsoe_range(t, form="%d.%m.%Y %H:%M"):
    return wall(t, form) + " - " + wall(t.tz_localize(None) + HOUR, form)


def entsoe_marked(t):
    def marked(times):
        is_near = (times - HOUR).strftime("%Z") != (times + HOUR).strftime("%Z")
        return np.where(is_near, wall(times, "%d/%m/%Y %H:%M:%S (%Z)"), wall(times, "%d/%m/%Y %H:%M:%S"))

    return marked(t) + " - " + marked(t + HOUR)


def entsoe_old(t, v):
    """The hour that the clocks skip has an empty row."""
    rows = pd.DataFrame({"at": t.tz_localize(None), "Wind Onshore  - Actual Aggregated [MW]": v})
    skipped = pd.date_range(rows["at"].min(), rows["at"].max(), freq="h").difference(rows["at"].unique())
    rows = pd.concat([rows, pd.DataFrame({"at": skipped})]).sort_values("at", kind="stable")
    rows.insert(0, "MTU", entsoe_range(pd.DatetimeIndex(rows.pop("at"))) + " (CET/CEST)")
    others = {
        "Hydro Pumped Storage  - Actual Consumption [MW]": 7,
        "Wind Offshore  - Actual Aggregated [MW]": "n/e",
    }
    return table(rows.assign(Area="BZN|XX", **others), quoting=1)


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def dwd(t, v):
    stamps, change = utc(t + 2 * HOUR, "%Y%m%d%H"), pd.Timestamp("2022-01-01")
    data = table(
        {"STATIONS_ID": 42, "MESS_DATUM": stamps, "QN_3": 10, "   F": v, "   D": 90, "eor": "eor"}, ";"
    )
    return zipped(
        {"produkt_ff_stunde_00042.txt": data, "Metadaten_Parameter_ff_stunde_00042.txt": dwd_clocks(change)}
    )


def dwd_clocks(change):
    return (
        "Stations_ID;Von_Datum;Bis_Datum;Stationsname;Parameter;Text;Einheit;Quelle;Zusatz-Info;eor;\n"
        f"42;19900101;{change - HOUR:%Y%m%d};Ort;F;Wind;m/sec;Archiv;Stundenwerte in MEZ;eor;\n"
        f"42;{change:%Y%m%d};20300101;Ort;F;Wind;m/sec;SYNOP;Stundenwerte in UTC;eor;\n"
        "42;19900101;20300101;Ort;D;Richtung;Grad;Archiv;Stundenwerte in MEZ;eor;\n"
    )


def ninja(t, v):
    notes = "# Wind\n# Units: time in UTC, local_time in Europe/Paris, electricity in kW\n"
    notes += "# " + json.dumps(
        {"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": "51.5", "height": 80}}
    )
    return table({"time": utc(t), "local_time": wall(t), "electricity": v}, above=notes + "\n")


def many_header_rows(t, v):
    levels = pd.MultiIndex.from_tuples(
        [("XX", "load", "actual", "MW"), ("XX", "wind", "actual", "MW"), ("XX", "wind", "capacity", "MW")],
        names=["region", "variable", "attribute", "unit"],
    )
    return pd.DataFrame(
        np.c_[9 * v, v, 0 * v + 2000], pd.Index(utc(t), name="utc_timestamp"), levels
    ).to_csv()


def workbook(frame, **options):
    frame.to_excel(stream := io.BytesIO(), **options)
    return stream.getvalue()


def merged_cells(t, v):
    levels = pd.MultiIndex.from_product([["Load", "Wind"], ["Actual", "Forecast"]])
    index = pd.Index(t.tz_localize(None), name="Time (CET)")
    return workbook(pd.DataFrame(np.c_[9 * v, 8 * v, v, v + 5], index, levels))


def hour_ending(t):
    return [f"{hour + 1:02}:00" for hour in t.hour]


# fmt: off
LAYOUTS = {
    "entsoe_old": Layout(entsoe_old),
    "entsoe_old_load": Layout(lambda t, v: table({
        "Time (EET/EEST)": entsoe_range(t), "Day-ahead Total Load Forecast [MW] - BZN|XX": v + 9,
        "Actual Total Load [MW] - BZN|XX": v}, quoting=1), "Europe/Helsinki", "demand"),
    "entsoe_new": Layout(lambda t, v: table(stacked(
        {"MTU (CET/CEST)": entsoe_marked(t), "Area": "BZN|XX"},
        a={"Production Type": "Solar", "Generation (MW)": v / 2},
        b={"Production Type": "Wind Onshore", "Generation (MW)": v},
        c={"Production Type": "Wind Offshore", "Generation (MW)": "n/e"},
        d={"Production Type": "Marine", "Generation (MW)": 0}), quoting=1)),
    "entsoe_marks_alone": Layout(lambda t, v: table({"MTU": entsoe_marked(t), "A": v})),
    "entsoe_bulk": Layout(lambda t, v: table({
        "DateTime(UTC)": utc(t, "%Y-%m-%d %H:%M:%S.000"), "ResolutionCode": "PT60M", "AreaCode": "10YXX",
        "AreaName": "XX BZN", "TotalLoadValue": v, "UpdateTime(UTC)": utc(t + 3 * HOUR)}, "\t"),
        role="demand"),
    "entsoe_library": Layout(lambda t, v: pd.DataFrame({
        ("Solar", "Actual Aggregated"): v / 2, ("Wind Onshore", "Actual Aggregated"): v,
        ("Wind Onshore", "Actual Consumption"): v / 99}, t).to_csv()),
    "smard_english": Layout(lambda t, v: table({
        "Start date": wall(t, "%b %d, %Y %I:%M %p"), "End date": wall(t + HOUR, "%b %d, %Y %I:%M %p"),
        "grid load [MWh] Calculated resolutions": [f"{x:,.2f}" for x in v],
        "Residual load [MWh] Calculated resolutions": v / 2}, ";"), role="demand"),
    "smard_old": Layout(lambda t, v: table({
        "Datum": wall(t, "%d.%m.%Y"), "Anfang": wall(t, "%H:%M"), "Ende": wall(t + HOUR, "%H:%M"),
        "Biomasse [MWh] Originalauflösungen": 5.5, "Wind Onshore [MWh] Originalauflösungen": v},
        ";", decimal=",")),
    "elia_load": Layout(lambda t, v: table({
        "Datetime": iso(t), "Resolution code": "PT15M", "Total Load": v, "Most recent forecast": v + 1,
        "Most recent P10": v - 9, "Week-ahead forecast": v + 7}, ";"), role="demand", step="15min"),
    "elia_wind": Layout(lambda t, v: table({
        "Datetime": iso(t), "Offshore/onshore": "Offshore", "Region": "Federal", "Measured & Upscaled": v,
        "Most recent forecast": v + 1, "Monitored capacity": 2000, "Load factor": v / 2000}, ";")),
    "energinet": Layout(lambda t, v: table({
        "HourUTC": utc(t)[::-1], "HourDK": wall(t)[::-1], "PriceArea": "DK2", "TotalLoad": 9 * v,
        "OnshoreWindPower": v[::-1], "ExchangeNordicCountries": -v}, ";", decimal=",")),
    "energinet_local_only": Layout(lambda t, v: table({"HourDK": wall(t)[::-1], "A": v[::-1]},
        ";", decimal=","),
        given={"timezone": PARIS}),
    "neso": Layout(lambda t, v: table({
        "SETTLEMENT_DATE": wall(t, "%d-%b-%Y").str.upper(), "SETTLEMENT_PERIOD": counted(t), "ND": 9 * v,
        "EMBEDDED_WIND_GENERATION": v, "EMBEDDED_WIND_CAPACITY": 2000, "IFA_FLOW": -v}), LONDON, step="30min",
        given={"timezone": LONDON}),
    "elexon": Layout(lambda t, v: table(stacked(
        {"PublishTime": utc(t + HOUR, "%Y-%m-%dT%H:%M:%SZ"), "StartTime": utc(t, "%Y-%m-%dT%H:%M:%SZ"),
         "SettlementDate": t.date, "SettlementPeriod": counted(t)},
        a={"FuelType": "WIND", "Generation": v}, b={"FuelType": "CCGT", "Generation": 3 * v},
        c={"FuelType": "OTHER", "Generation": v / 3}, d={"FuelType": "COAL", "Generation": v / 7})),
        LONDON, step="30min"),
    "eia_balance": Layout(lambda t, v: table({
        "Balancing Authority": "XX", "Data Date": wall(t, "%m/%d/%Y"), "Hour Number": counted(t),
        "Local Time at End of Hour": wall(t + HOUR, "%m/%d/%Y %I:%M:%S %p"),
        "UTC Time at End of Hour": utc(t + HOUR, "%m/%d/%Y %I:%M:%S %p"), "Demand Forecast (MW)": v + 9,
        "Demand (MW)": [f"{x:,}" for x in v], "Net Generation (MW)": 2 * v}), CHICAGO, "demand"),
    "eia_dashboard": Layout(lambda t, v: table({
        "Region Code": "XX", "Timestamp (Hour Ending)":
        wall(t + HOUR, "%m/%d/%Y %I %p %Z").str.replace("AM", "a.m.").str.replace("PM", "p.m."),
        "Demand (MWh)": v}), CHICAGO, "demand"),
    "eia_api": Layout(lambda t, v: table(stacked(
        {"period": utc(t, "%Y-%m-%dT%H"), "respondent": "XX", "value-units": "megawatthours"},
        a={"type": "D", "type-name": "Demand", "value": v},
        b={"type": "DF", "type-name": "Day-ahead demand forecast", "value": v + 9},
        c={"type": "NG", "type-name": "Net generation", "value": 2 * v})), "UTC", "demand",
        given={"timezone": "UTC"}),
    "ercot_flag": Layout(lambda t, v: table({
        "OperDay": wall(t, "%m/%d/%Y"), "HourEnding": hour_ending(t), "COAST": v,
        "DSTFlag": np.where(second_pass(t), "Y", "N")}), CHICAGO, "demand", given={"timezone": CHICAGO}),
    "ercot_suffix": Layout(lambda t, v: table({
        "Hour Ending": wall(t, "%m/%d/%Y ") + hour_ending(t) + np.where(second_pass(t), " DST", ""),
        "COAST": v}),
        CHICAGO, "demand", given={"timezone": CHICAGO}),
    "ercot_intervals": Layout(lambda t, v: table({
        "Delivery Date": wall(t, "%m/%d/%Y"), "Delivery Hour": t.hour + 1,
        "Delivery Interval": t.minute // 15 + 1,
        "Repeated Hour Flag": np.where(second_pass(t), "Y", "N"), "A": v}), CHICAGO, step="15min",
        given={"timezone": CHICAGO}),
    "caiso": Layout(lambda t, v: table(pd.DataFrame({
        "INTERVALSTARTTIME_GMT": utc(t, "%Y-%m-%dT%H:%M:%S-00:00"),
        "INTERVALENDTIME_GMT": utc(t + HOUR, "%Y-%m-%dT%H:%M:%S-00:00"), "LOAD_TYPE": 1, "OPR_DT": t.date,
        "OPR_HR": counted(t), "OPR_INTERVAL": 0, "TAC_AREA_NAME": "XX", "POS": 3.8, "MW": v, "GROUP": 1,
        }).sample(frac=1, random_state=0)), "America/Los_Angeles", "demand"),
    "nyiso": Layout(lambda t, v: table({
        "Time Stamp": wall(t, "%m/%d/%Y %H:%M:%S"), "Time Zone": wall(t, "%Z"), "Name": "WEST", "PTID": 61752,
        "Integrated Load": v}), "America/New_York", "demand"),
    "pjm": Layout(lambda t, v: table({"datetime_beginning_ept": wall(t, "%m/%d/%Y %I:%M:%S %p"), "mw": v}),
        "America/New_York"),
    "iso_new_england": Layout(lambda t, v: table({
        "Date": t.date, "Hr_End": [f"{h + 1:02}" for h in t.hour] + np.where(second_pass(t), "X", ""),
        "A": v},
        above="All times are Eastern Time\n"), "America/New_York"),
    "miso_standard_time": Layout(lambda t, v: table({"Market Day": t.date, "HE (EST)": t.hour + 1, "MWh": v}),
        "Etc/GMT+5"),
    "aemo": Layout(lambda t, v: table({
        "REGION": "SA1", "SETTLEMENTDATE": wall(t + HOUR / 2, "%Y/%m/%d %H:%M:%S"), "TOTALDEMAND": v,
        "RRP": v / 9,
        "PERIODTYPE": "TRADE"}), "Australia/Brisbane", "demand", "30min"),
    "nord_pool_new": Layout(lambda t, v: table({
        "Delivery Start (CET)": wall(t, "%d.%m.%Y %H:%M:%S"),
        "Delivery End (CET)": wall(t + HOUR, "%d.%m.%Y %H:%M:%S"),
        "XX1 Wind Onshore Production (MW)": v}, ";")),
    "nord_pool_old": Layout(lambda t, v: table({
        "": wall(t, "%d-%m-%Y"), "Hours": [f"{h:02}\u00a0-\u00a0{(h + 1) % 24:02}" for h in t.hour],
        "XX1": v}, ";",
        above="Wind power in MW;;\nAll hours are in CET/CEST. Last update: 14:02 UTC;;\n", decimal=",")),
    "opsd": Layout(lambda t, v: table({
        "utc_timestamp": utc(t, "%Y-%m-%dT%H:%M:%SZ"), "cet_cest_timestamp": wall(t, "%Y-%m-%dT%H:%M:%S%z"),
        "XX_load_actual": 9 * v, "XX_wind_capacity": 2000, "XX_wind_generation_actual": v,
        "XX_wind_profile": v / 2000})),
    "opsd_levels": Layout(many_header_rows),
    "ninja": Layout(ninja),
    "energy_charts": Layout(lambda t, v: '"License: CC BY 4.0"\nDate (GMT+1),Load,Wind onshore\n'
        + table({"": wall(t, "%Y-%m-%dT%H:%M%z"), "Power (MW)": 9 * v, "Power (MW) ": v})),
    "energy_charts_sheet": Layout(lambda t, v: workbook(
        pd.DataFrame({f"Date (GMT+{t[0].utcoffset() // HOUR})": t.tz_localize(None), "Wind onshore": v}),
        index=False)),
    "fingrid": Layout(lambda t, v: table({
        "startTime": utc(t, "%Y-%m-%dT%H:%M:%S.000Z"), "endTime": utc(t + HOUR, "%Y-%m-%dT%H:%M:%S.000Z"),
        "Wind power generation - 15 min data": v}, ";", quoting=2)),
    "fingrid_old": Layout(lambda t, v: table({
        "Start time UTC": utc(t), "End time UTC": utc(t + HOUR), "Start time UTC+02:00": wall(t),
        "End time UTC+02:00": wall(t + HOUR), "Wind power generation - hourly data": v}), "Europe/Helsinki"),
    "terna": Layout(lambda t, v: table(stacked(
        {"Date": wall(t, "%d/%m/%Y %H:%M:%S")[::-1]},
        a={"Actual Generation": v[::-1], "Primary Source": "Wind"},
        b={"Actual Generation": v / 2, "Primary Source": "Self-consumption"},
        c={"Actual Generation": v / 3, "Primary Source": "Geothermal"},
        d={"Actual Generation": v / 4, "Primary Source": "Hydro"}), below="Applied filters: Year is 2021\n"),
        given={"timezone": PARIS}),
    "ree_tracking": Layout(lambda t, v: table({
        "Hora": np.where(t.tz_localize(None).duplicated(keep=False),
                         wall(t, "%Y-%m-%d 2") + np.where(second_pass(t), "B", "A") + wall(t, ":%M"),
        wall(t)),
        "Real": v, "Prevista": v + 9, "Programada": v + 5}),
        role="demand", step="10min", given={"timezone": PARIS}),
    "ree_esios": Layout(lambda t, v: table({
        "id": 551, "name": "Generación T.Real eólica", "geoid": "", "geoname": "", "value": v,
        "datetime": iso(t)}, ";")),
    "omie_counted_hours": Layout(lambda t, v: table({"Fecha": wall(t, "%d/%m/%Y"), "Hora": counted(t),
        "A": v}, ";"),
        given={"timezone": PARIS}),
    "gme_counted_hours": Layout(lambda t, v: table({"Data": wall(t, "%Y%m%d"), "Ora": counted(t), "NORD": v},
        ";"),
        given={"timezone": PARIS}),
    "grid_operator_ranges": Layout(lambda t, v: table({
        "Datum": wall(t, "%d.%m.%Y"), "Zeitzone von": wall(t, "%Z"), "von": wall(t, "%H:%M"),
        "bis": wall(t + HOUR, "%H:%M"),
        "Zeitzone bis": wall(t + HOUR, "%Z"), "A (MW)": v}, ";", decimal=",")),
    "range_without_spaces": Layout(lambda t, v: table({"time (CET)": wall(t) + wall(t + HOUR, "-%H:%M"),
        "A": v})),
    "meteo_france": Layout(lambda t, v: gzip.compress(table({
        "NUM_POSTE": "01014002", "NOM_USUEL": "ICI", "LAT": 46.27, "AAAAMMJJHH": utc(t, "%Y%m%d%H"), "FF": v,
        "QFF": 1,
        "DD": 200}, ";").encode()), given={"timezone": "UTC"}),
    "dwd": Layout(dwd, "UTC"),
    "zone_in_a_comment": Layout(lambda t, v: table({"time": wall(t), "A": v},
        above="# timezone: America/Chicago\n"),
        CHICAGO),
    "zone_in_a_footer": Layout(lambda t, v: table({"time": utc(t), "A": v}, below="\nTimes are UTC.\n")),
    "zone_in_the_row_of_units": Layout(lambda t, v: "time,A\n" + table({"UTC": utc(t), "MW": v})),
    "winter_time_all_year": Layout(lambda t, v: table({"Zeit (MEZ)": wall(t), "A": v}), "Etc/GMT-1"),
    "header_longer_than_rows": Layout(lambda t, v: "time (UTC),Wind,Comment,Spare\n"
        + table({"t": utc(t), "v": v}, header=False)),
    "merged_cells": Layout(merged_cells),
}
# fmt: on
