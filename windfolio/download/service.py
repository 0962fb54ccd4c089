"""Ask the platform through entsoe-py: with a time limit, with patience, and without ever showing the token.

The token is part of each request's address, and so of the text of every error that `requests` raises. No
such text, and no such error, leaves this file.
"""

import logging
import os
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, quote_plus

import entsoe.entsoe
import pandas as pd
import requests
from entsoe import EntsoeRawClient, exceptions

from windfolio.download.replies import UnreadableReply, hourly_means, read_reply
from windfolio.errors import InputError, argument

TOKEN_SETTING, ADDRESS_SETTING = "ENTSOE_API_KEY", "ENTSOE_ENDPOINT_URL"
REFUSED = "request_refused"
"""The code of the error that the platform will not answer this one request, though it may answer others."""

_WAITS_S = (1, 3, 9)
# The platform bars a token that asks too often for ten minutes. Nobody should watch a terminal that long.
_LONGEST_WAIT_S = 120
_PRICE_DOCUMENTS_A_REPLY = 100
_MOST_PAGES = 10
_LONGEST_REASON = 300
_RESUME = "Run the same command again later: it resumes where it stopped."
_REFUSALS = (
    exceptions.InvalidBusinessParameterError,
    exceptions.InvalidPSRTypeError,
    exceptions.PaginationError,
)


class _Passing(Exception):
    """A failure that may pass. The platform may have said for how long to wait."""

    def __init__(self, cause: str, cure: str = _RESUME, wait_s: float = 0) -> None:
        self.cause, self.cure, self.wait_s = cause, cure, wait_s


class Service:
    """The platform's web API. `say` is told of each wait."""

    def __init__(self, timeout_s: float, say: Callable[[str], None]) -> None:
        self._token = os.environ.get(TOKEN_SETTING, "").strip()
        if not self._token:
            raise InputError(
                f"{TOKEN_SETTING} is not set.",
                "Register at https://transparency.entsoe.eu, ask there for access to the web API, and put "
                "the security token of your account in that environment variable.",
            )
        self._timeout_s, self._say = timeout_s, say
        # entsoe-py reads its address when it is imported, which in a notebook may have been earlier.
        entsoe.entsoe.URL = os.environ.get(ADDRESS_SETTING) or entsoe.entsoe.URL
        # It logs each request with the token, and announces retries that are made here.
        for name in ("entsoe.entsoe", "entsoe.decorators"):
            logging.getLogger(name).disabled = True
        self._client = EntsoeRawClient(self._token, retry_count=1, retry_delay=0, timeout=timeout_s)

    def hours(self, method: str, areas: tuple[str, ...], hours: pd.DatetimeIndex) -> pd.DataFrame:
        """The hourly means of what one of entsoe-py's `query_` methods gives, tried up to four times."""
        waits_s = list(_WAITS_S)
        while True:
            try:
                return self._once(method, areas, hours)
            except UnreadableReply:
                failure = _Passing("the reply is not a whole document of the platform's.")
            except _Passing as passing:
                failure = passing
            if not waits_s or failure.wait_s > _LONGEST_WAIT_S:
                raise InputError(failure.cause, failure.cure)
            wait_s = max(waits_s.pop(0), failure.wait_s)
            self._say(f"Trying again in {wait_s:g} s: {failure.cause}")
            time.sleep(wait_s)

    def _once(self, method: str, areas: tuple[str, ...], hours: pd.DatetimeIndex) -> pd.DataFrame:
        request: dict[str, Any] = {"start": hours[0], "end": hours[-1] + pd.Timedelta(hours=1)}
        are_prices = method == "query_day_ahead_prices"
        if are_prices and areas[0] in ("DE_LU", "AT"):
            request["sequence"] = 1  # These zones have a second auction, which is not the coupled one.
        page = series = self._series(method, areas, request)
        # Prices come as a document for each day and auction, and only so many in one reply.
        for _ in range(_MOST_PAGES):
            if not are_prices or len(page) != _PRICE_DOCUMENTS_A_REPLY:
                break
            page = self._series(method, areas, request | {"offset": len(series)})
            series = series + page
        return hourly_means(series, hours)

    def _series(self, method: str, areas: tuple[str, ...], request: dict[str, Any]) -> list[Any]:
        try:
            text = getattr(self._client, method)(*areas, **request)
        except exceptions.NoMatchingDataError:
            return []
        except (requests.RequestException, OSError, ValueError, *_REFUSALS) as error:
            failure = self._failure(error)
        else:
            reply = read_reply(text)
            if reply.series or not reply.reason or "No matching data" in reply.reason:
                return reply.series
            failure = self._refusal(reply.reason)
        raise failure  # Outside the `except`, so that it keeps no link to the error with the token.

    def _failure(self, error: Exception) -> Exception:
        """What to raise in place of an error of entsoe-py's or of `requests`."""
        if isinstance(error, _REFUSALS):
            return self._refusal(type(error).__name__)
        if isinstance(error, requests.Timeout):
            cure = f"{_RESUME} A longer {argument('timeout')} may help."
            return _Passing(f"the platform did not answer within {self._timeout_s:g} s.", cure)
        if isinstance(error, ValueError):  # As requests' errors about an address are.
            return InputError("the request cannot be sent.", f"Check {ADDRESS_SETTING}, and any proxy.")
        if not isinstance(error, requests.HTTPError) or error.response is None:
            cure = f"Check the network and any proxy. {_RESUME}"
            return _Passing(f"the connection to the platform failed ({type(error).__name__}).", cure)
        status, asked_wait = error.response.status_code, error.response.headers.get("Retry-After", "")
        wait_s = float(asked_wait) if asked_wait.isdecimal() else 0
        if status in (401, 403):
            cure = f"Check {TOKEN_SETTING}, and that your account has access to the web API."
            return InputError(f"the platform does not accept the token (HTTP {status}).", cure)
        if status == 429:
            cure = "Wait ten minutes, and run the same command again: it resumes where it stopped."
            return _Passing(
                "the platform has had too many requests with this token (HTTP 429).", cure, wait_s
            )
        if status >= 500 or status == 408:
            return _Passing(f"the platform is not available (HTTP {status}).", wait_s=wait_s)
        try:
            return self._refusal(read_reply(error.response.text).reason or f"HTTP {status}")
        except UnreadableReply:
            return self._refusal(f"HTTP {status}")

    def _refusal(self, reason: str) -> InputError:
        """The platform's reasons may repeat the request."""
        for spelling in (self._token, quote(self._token, safe=""), quote_plus(self._token)):
            reason = reason.replace(spelling, "…")
        cause = f"the platform refuses the request ({reason[:_LONGEST_REASON]})."
        return InputError(cause, "Check the zone and the dates.", code=REFUSED)
