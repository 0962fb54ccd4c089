"""What headers say that their columns hold, in the languages of the usual publishers."""

import re
from collections.abc import Sequence
from functools import lru_cache

from windfolio.series.types import words

# Each pattern matches whole words, in lower case and without accents.
PATTERNS = {
    "wind": r"wind(?:power|speed|energie|kraft)?|speed|eolien(?:ne)?|eolic[ao]|vind(?:kraft)?|tuulivoima\w*",
    "demand": r"(?:total)?demand[ae]?|load|consumption|consommation|consumo|\w*verbrauch|(?:netz)?last",
    "actual": r"actuals?|measured|metered|observed|real|realised|realized|realisiert\w*|outturn|ist",
    "forecast": r"forecast\w*|fcst|fc|da$|\w*prognos\w*|prevision\w*|prevu\w*|previst[ao]|predict\w*|\w*ahead"
    r"|intraday|programad[ao]|schedul\w*|planned|expected|\w*ennuste|vorhersage|p90|soll|stwpf|wgrpp",
    "capacity": r"capacit(?!y factor)\w*|cap|installe\w*|installiert\w*|kapazitat|availab\w*|nameplate|hsl",
    "total": r"totale?s?|sum|all|gesamt|summe|somme|ensemble|national|system(?:wide)?|overall|rto",
    "other quantity": r"solar\w*|solaire|pv|photovolta\w*|\w*hydro|hydraulique|wasserkraft|nucle\w*"
    r"|kernenergie|biomass\w*|(?:erd)?gas|gaz|coal|\w+kohle|lignite|oil|thermal|thermique|fossil|waste"
    r"|storage|pump\w*|batter\w*|sonstige|prices?|preis|prix|precio|rrp|lmp|eur|exchanges?|interchange"
    r"|imports?|exports?|flows?|net|gross|residual\w*|loss(?:es)?|curtail\w*|errors?|temp|temperatur\w*"
    r"|pressure|humidity|direction|dir|dd|gusts?|\d+m|lat|lon|latitude|longitude|co2|min|max|mean|average"
    r"|std|quality|flag|status|load factor|offset|version|index|week|weekday|\w+ id|code|type",
    "time": r"dates?|datum|datetime|time|timestamp|zeit|zeitstempel|horodate|fecha|^data$"
    r"|(?:aaaa|yyyy|jjjj)mm\w+",
    "end": r"end|ending|ended|he|\w*end(?:time|date)|ende|slut\w*|until|bis|fin|validto|to$"
    r"|(?:^|valid |time |date )to \w+$",
    "start": r"start|starting|begin|beginning|from|von|anfang|beginn|debut",
    "issue time": r"publi\w+|updat\w+|creat\w+|issued?|run|modified",
    "plain": r"value|power|output|generation|production|actual|forecast|mw|gw",
}
# The headers of columns that count a part of a date or a time.
CALENDAR_PARTS = {
    "year": "year|yyyy|jahr|annee|ano|anno",
    "month": "month|monat|mois|mes|mo",
    "day": "day|tag|jour|dia|dy",
    "hour": "hours?|stunde|heures?|hora|ora|hr|he|hh",
    "minute": "minutes?",
    "period": "period[eo]?|interval|ptu|sp",
}
_COMPILED = {meaning: re.compile(rf"\b(?:{pattern})\b") for meaning, pattern in PATTERNS.items()}
# Columns that differ in one of these are not one quantity in several places.
OTHER_KINDS = ("forecast", "capacity", "total", "other quantity")
KINDS = (*OTHER_KINDS, "wind", "demand", "actual")


def set_apart(header: str) -> str:
    """With spaces between the words of `TotalLoad` or `GMTInterval`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", header)


@lru_cache(maxsize=4096)
def phrase(header: str) -> str:
    """A header's words, in lower case and with single spaces."""
    return " ".join(words(set_apart(header)))


def says(header: str, *meanings: str) -> bool:
    """Whether a header has a word with one of these meanings, which are keys of `PATTERNS`."""
    return any(_COMPILED[meaning].search(phrase(header)) for meaning in meanings if meaning in _COMPILED)


def is_headed(header: str, pattern: str | None) -> bool:
    """Whether the header's words are, as a whole, those of the pattern."""
    return bool(pattern and re.fullmatch(pattern, phrase(header)))


def is_nameless(header: str, role: str) -> bool:
    """True for `value` or `wind power`, which name no place."""
    return all(says(word, "plain", role) for word in words(header))


def distinctions(names: Sequence[str]) -> list[str]:
    """Each name without the words that all of them have."""
    split = [phrase(name).split() for name in names]
    common = set.intersection(*map(set, split))
    return [" ".join(word for word in own if word not in common) for own in split]


def are_shores(names: Sequence[str]) -> bool:
    """True if the names differ only by "onshore" and "offshore"."""
    return set(distinctions(names)) == {"onshore", "offshore"}


def odd_one(names: Sequence[str], kinds: Sequence[str] = KINDS) -> str | None:
    """A name that keeps these from being plain siblings: it says one of `kinds`, or all others extend it."""
    pairs = list(zip(names, distinctions(names), strict=True)) if len(names) > 1 else []
    odd = [name for kind in kinds for name, own in pairs if says(own, kind)]
    return next(iter(odd + [name for name, own in pairs if not own and phrase(name)]), None)
