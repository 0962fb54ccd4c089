"""A loopback stand-in for the web API of the ENTSO-E Transparency Platform, with made-up hours.

Its documents have the real ones' form: prices by local day, values that are left out where they repeat,
consumption beside generation, and quarter-hours. No figure in them is a measurement.

In a test, `with serving() as platform:` points `windfolio download` at it. As a script, it serves until it
is stopped, prints the two settings that a download needs, and can write fuel prices that suit its hours:

    python tests/download/entsoe_server.py --fuels fuels.csv
"""

import argparse
import os
import threading
import zlib
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

TOKEN = "0123abcd-made-up-token-4567ef"
HOUR = pd.Timedelta(hours=1)
SPLIT = pd.Timestamp("2018-09-30 22:00", tz="UTC")
QUARTERS_FROM = pd.Timestamp("2025-09-30 22:00", tz="UTC")

# The EIC code; the mean load; and the capacities of onshore wind, offshore wind, sun and nuclear, in GW.
ZONES = {
    "DE_LU": ("10Y1001A1001A82H", 55, 54, 7.5, 50, 8),
    "DE_AT_LU": ("10Y1001A1001A63L", 62, 57, 7.5, 51, 8),
    "AT": ("10YAT-APG------L", 7, 3, 0, 1, 0),
    "FR": ("10YFR-RTE------C", 52, 17, 0, 10, 42),
    "BE": ("10YBE----------2", 9.5, 2.4, 2, 4.5, 4.5),
    "NL": ("10YNL----------L", 12, 4, 2, 8, 0.5),
    "DK_1": ("10YDK-1--------W", 2.4, 3.6, 1.3, 0.8, 0),
    "DK_2": ("10YDK-2--------M", 1.5, 0.75, 0.7, 0.3, 0),
    "NO_2": ("10YNO-2--------T", 4, 1.2, 0, 0, 0),
    "SE_3": ("10Y1001A1001A46L", 9.5, 2.5, 0, 0.5, 6),
    "SE_4": ("10Y1001A1001A47J", 2.7, 1.7, 0, 0.3, 0),
    "GB": ("10YGB----------A", 32, 13, 10, 13, 6),
}
NAMES = {code: name for name, (code, *_) in ZONES.items()}
# Between two of these, trade is limited by flows in the grid, and no capacity is published.
FLOW_BASED = {"DE_LU", "DE_AT_LU", "AT", "FR", "BE", "NL"}
TYPES = {"B19": "onshore", "B18": "offshore", "B16": "solar", "B14": "nuclear", "B11": "river"}
_LINK_OVER_LOAD, _GROWTH_A_YEAR = 0.25, 0.03
_DOCUMENTS_A_REPLY = 100


def _weather(count, memory_hours, *seed):
    """Standard normal values that change over about so many hours."""
    noise = np.random.default_rng(zlib.crc32(repr(seed).encode())).normal(size=count + 10 * memory_hours)
    kernel = np.exp(-np.arange(5 * memory_hours) / memory_hours)
    return np.convolve(noise, kernel / np.linalg.norm(kernel), "valid")[:count]


def fuel_prices(year):
    """By month: gas and coal in €/MWh of fuel, and carbon in €/t."""
    dearness = np.exp(0.25 * _weather(1, 1, "fuel", year) + 0.1 * _weather(12, 3, "months", year))
    months = pd.date_range(f"{year}-01-01", periods=12, freq="MS", name="month")
    return pd.DataFrame({"gas": 30 * dearness, "coal": 12 * dearness, "carbon": 60.0}, months).round(2)


def installed_mw(zone, kind, year):
    gw = dict(zip(("onshore", "offshore", "solar", "nuclear"), ZONES[zone][2:], strict=True)).get(kind, 0)
    return round(1000 * gw * (1 + _GROWTH_A_YEAR) ** (year - 2020))


def link_mw(one, other):
    return round(1000 * _LINK_OVER_LOAD * min(ZONES[one][1], ZONES[other][1]))


@cache
def _year(zone, year):
    times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h", tz="UTC")
    count, load_mw = len(times), 1000 * ZONES[zone][1]
    winter, day = np.cos(2 * np.pi * times.day_of_year / 365), np.sin(np.pi * (times.hour - 5) / 13)
    hours = pd.DataFrame(index=times)
    shape = 1 + 0.1 * winter + 0.12 * day - 0.1 * (times.day_of_week >= 5)
    hours["load_forecast"] = load_mw * (shape + 0.02 * _weather(count, 48, "cold", year))
    hours["load"] = hours["load_forecast"] + 0.015 * load_mw * _weather(count, 4, "load", zone, year)
    for kind, calm in (("onshore", 1.15), ("offshore", 0.2)):
        wind = 0.75 * _weather(count, 30, "wind", year) + 0.66 * _weather(count, 20, kind, zone, year)
        error = 0.15 * _weather(count, 5, "error", kind, zone, year)
        for column, speed in ((f"{kind}_forecast", wind), (kind, wind + error)):
            share = 0.92 / (1 + np.exp(calm - 1.3 * speed - 0.45 * winter))
            hours[column] = installed_mw(zone, kind, year) * share
    sky = 0.45 - 0.25 * winter + 0.08 * np.tanh(_weather(count, 24, "sun", year))
    hours["solar"] = hours["solar_forecast"] = installed_mw(zone, "solar", year) * np.maximum(day, 0) * sky
    hours["nuclear"] = installed_mw(zone, "nuclear", 2020) * (0.85 + 0.08 * winter + 0.02 * day)
    hours["river"] = load_mw * (0.03 - 0.005 * winter) * (zone not in ("DK_1", "DK_2"))

    # A zone's cost rises with its residual load. It trades at Germany's price, as far as its link allows.
    supply = hours[["onshore_forecast", "offshore_forecast", "solar", "nuclear", "river"]].sum(axis=1)
    residual = (hours["load_forecast"] - supply) / load_mw
    level = (fuel_prices(year) @ [0.025, 0.03125, 0.015625]).to_numpy()[times.month - 1]
    own, reach = level * (22 + 35 * residual), level * 35 * _LINK_OVER_LOAD
    if zone.startswith("DE"):
        hours["price"] = level * (14 + 50 * residual + 2 * _weather(count, 6, "price", year))
    else:
        hours["price"] = _year("DE_LU", year)["price"].clip(own - reach, own + reach)
    return hours.round(2)


def made_up_hours(zone, start, end):
    """What the platform serves for a zone, as hourly means, from `start` up to but without `end`."""
    hours = pd.concat([_year(zone, year) for year in range(start.year, end.year + 1)])
    return hours[(hours.index >= start) & (hours.index < end)]


def period(values, tag="quantity", in_quarters=False, curve="A03"):
    """A curve type and a Period. An hour's quarters differ, and have the hour's value as their mean."""
    numbers = values.to_numpy()
    if in_quarters:
        numbers = (numbers[:, None] + np.outer(np.abs(numbers) > 4, [3, 1, -1, -3])).ravel().round(2)
    is_given = np.append(True, np.diff(numbers) != 0) if curve == "A03" else ~np.isnan(numbers)
    points = "".join(
        f"<Point><position>{place + 1}</position><{tag}>{numbers[place]}</{tag}></Point>"
        for place in np.flatnonzero(is_given)
    )
    interval = _interval(values.index[0], values.index[-1] + HOUR)
    resolution = f"<resolution>PT{15 if in_quarters else 60}M</resolution>"
    return f"<curveType>{curve}</curveType><Period>{interval}{resolution}{points}</Period>"


def _interval(start, end):
    return (
        f"<timeInterval><start>{start:%Y-%m-%dT%H:%MZ}</start><end>{end:%Y-%m-%dT%H:%MZ}</end></timeInterval>"
    )


def document(series, kind="GL"):
    body = "".join(
        f"<TimeSeries><mRID>{number}</mRID>{one}</TimeSeries>" for number, one in enumerate(series, 1)
    )
    return _wrapped(kind, body) if body else acknowledgement("No matching data found for Data item.")


def acknowledgement(reason):
    return _wrapped("Acknowledgement", f"<Reason><code>999</code><text>{reason}</text></Reason>")


def _wrapped(kind, body):
    root = f"{kind}_MarketDocument"
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns="urn:iec62325.351:tc57wg16">{body}</{root}>'
    )


def _power(zone, values, code=None, side="in"):
    """One series for each stretch without gaps, and for each resolution."""
    head = (
        f'<{side}BiddingZone_Domain.mRID codingScheme="A01">{ZONES[zone][0]}</{side}BiddingZone_Domain.mRID>'
    )
    head += "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
    head += f"<MktPSRType><psrType>{code}</psrType></MktPSRType>" if code else ""
    stretches = values.groupby([values.isna().cumsum(), values.index >= QUARTERS_FROM])
    return [head + period(own.dropna(), in_quarters=late) for (_, late), own in stretches if own.count()]


class Platform(ThreadingHTTPServer):
    """A test may set `fault` and `edit`, and read the `requests`, each a mapping of its parameters."""

    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/api"
        self.requests = []

    def fault(self, request):
        """None, or what to answer instead: the status, the text and the headers."""

    def edit(self, zone, hours):
        """The zone's hours as they are served. NaN is left out."""
        return hours

    def answer(self, request):
        self.requests.append(request)
        if request.get("securityToken") != TOKEN:
            return 401, "<html><body>Unauthorized. Missing or invalid security token.</body></html>", {}
        return self.fault(request) or (200, self._document(request), {})

    def _hours(self, zone, start, end):
        if zone == "DE_LU":
            start = max(start, SPLIT)
        if zone == "DE_AT_LU":
            end = min(end, SPLIT)
        return self.edit(zone, made_up_hours(zone, min(start, end), end).copy())

    def _document(self, request):
        start, end = (pd.Timestamp(request[key], tz="UTC") for key in ("periodStart", "periodEnd"))
        zone = NAMES.get(request.get("in_Domain") or request.get("outBiddingZone_Domain"))
        kind = request["documentType"]
        if zone is None:
            return document([])
        if kind == "A44":
            return self._prices(zone, start, end, request)
        if kind == "A61":
            return self._link(NAMES.get(request["out_Domain"]), zone, start, end)
        hours = self._hours(zone, start, end)
        if kind == "A68":
            return document(self._installed(zone, start.year) if len(hours) else [])
        if kind == "A65":
            return document(
                _power(
                    zone, hours["load" if request["processType"] == "A16" else "load_forecast"], side="out"
                )
            )
        suffix = "_forecast" if kind == "A69" else ""
        columns = {code: name + suffix for code, name in TYPES.items() if name + suffix in hours}
        series = [
            one
            for code, name in columns.items()
            if hours[name].any()
            for one in _power(zone, hours[name], code)
        ]
        if kind == "A75" and series:  # What the idle turbines draw.
            series += _power(zone, pd.Series(1.0, hours.index), "B19", side="out")
        return document(series)

    def _prices(self, zone, start, end, request):
        """Whole local days, which reach past both ends of the request."""
        first = start.tz_convert("CET").normalize()
        last = end.tz_convert("CET").normalize() + pd.DateOffset(days=1)
        prices = self._hours(zone, first.tz_convert("UTC"), last.tz_convert("UTC"))["price"].dropna()
        prices = prices[prices.index >= SPLIT] if zone == "AT" else prices
        units = f"<currency_Unit.name>{'GBP' if zone == 'GB' else 'EUR'}</currency_Unit.name>"
        units += "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        series = [
            units + period(day, "price.amount", in_quarters=day.index[0] >= QUARTERS_FROM)
            for _, day in prices.groupby(prices.index.tz_convert("CET").date)
        ]
        return document(series[int(request.get("offset", 0)) :][:_DOCUMENTS_A_REPLY], "Publication")

    def _link(self, origin, target, start, end):
        if origin is None or {origin, target} <= FLOW_BASED:
            return document([])
        times = pd.date_range(start, end, freq="h", inclusive="left")
        # One day in ten, works on the line halve it in one direction.
        is_cut = (times.day_of_year % 10 == 0) & (origin < target)
        return document(
            _power(target, pd.Series(link_mw(origin, target) / (1 + is_cut), times)), "Publication"
        )

    def _installed(self, zone, year):
        interval = _interval(*(pd.Timestamp(f"{own}-01-01", tz="UTC") - HOUR for own in (year, year + 1)))
        return [
            f"<curveType>A01</curveType><MktPSRType><psrType>{code}</psrType></MktPSRType><Period>{interval}"
            f"<resolution>P1Y</resolution><Point><position>1</position><quantity>{mw}</quantity></Point></Period>"
            for code, kind in TYPES.items()
            if (mw := installed_mw(zone, kind, year))
        ]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, text, headers = self.server.answer(dict(parse_qsl(urlsplit(self.path).query)))
        content = text.encode()
        with suppress(ConnectionError):  # The client was killed, or gave up.
            self.send_response(status)
            for name, value in {
                "Content-Type": "text/xml",
                "Content-Length": len(content),
                **headers,
            }.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(content)

    def log_message(self, *_):
        """The address holds the token."""


@contextmanager
def serving():
    """Serve in a thread, with the environment set so that this process and its children ask only here."""
    with Platform() as platform:
        settings = {"ENTSOE_ENDPOINT_URL": platform.url, "ENTSOE_API_KEY": TOKEN, "no_proxy": "127.0.0.1"}
        threading.Thread(target=platform.serve_forever, args=[0.01], daemon=True).start()
        try:
            with mock.patch.dict(os.environ, settings):
                yield platform
        finally:
            platform.shutdown()


def write_fuels(path, years=range(2015, 2031)):
    pd.concat(map(fuel_prices, years)).to_csv(path, lineterminator="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Serve made-up hours as the ENTSO-E platform would.")
    parser.add_argument("--port", type=int, default=0, help="default: any free one")
    parser.add_argument("--fuels", type=Path, metavar="FILE", help="write the fuel prices behind the hours")
    args = parser.parse_args()
    if args.fuels:
        write_fuels(args.fuels)
    with Platform(args.port) as server, suppress(KeyboardInterrupt):
        print(f"export ENTSOE_ENDPOINT_URL={server.url} ENTSOE_API_KEY={TOKEN}", flush=True)
        server.serve_forever()
