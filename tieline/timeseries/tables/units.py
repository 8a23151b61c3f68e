"""From the units that documents state to money per kWh, kW, m/s and °C."""

import re
from dataclasses import dataclass, replace

from tieline.errors import InputError
from tieline.series import Series

_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_SIGNS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "¥": "CNY", "RMB": "CNY", "元": "CNY"}
# Small change and signs that several currencies share, with their value in the main unit.
_ANY_CURRENCY = {"CT": 0.01, "C": 0.01, "CENT": 0.01, "CENTS": 0.01, "ÖRE": 0.01, "ØRE": 0.01}
_ANY_CURRENCY |= {"RP": 0.01, "$": 1.0, "KR": 1.0}
_PRICE = re.compile(r"([^\d/]{1,5})(?:/|per)([kmg]?)wh")
_POWER = re.compile(r"([kmg]?)w(h?)")
_SPELLED_OUT = re.compile(r"([kmg])(?:ilo|ega|iga)watt[-_]?hours?")
_BRACKETS = re.compile(r"[\[(]([^\[\]()]+)[\])]")
_WORDED = re.compile("(in|en) ", re.IGNORECASE)


@dataclass(frozen=True)
class _Conversion:
    """A linear conversion from a stated unit to `unit`."""

    unit: str
    factor: float = 1.0
    offset: float = 0.0
    per_interval: bool = False
    currency: str | None = None


_OTHERS = {
    "m/s": _Conversion("m/s"),
    "km/h": _Conversion("m/s", 1 / 3.6),
    "mph": _Conversion("m/s", 0.44704),
    "mp/h": _Conversion("m/s", 0.44704),
    "kn": _Conversion("m/s", 1852 / 3600),
    "°c": _Conversion("°C"),
    "°f": _Conversion("°C", 5 / 9, -160 / 9),
    "w/m²": _Conversion("W/m²"),
    "w/m2": _Conversion("W/m²"),
    "kw/m²": _Conversion("W/m²", 1e3),
}


def _conversion(unit: str) -> _Conversion | None:
    text = _SPELLED_OUT.sub(r"\1wh", "".join(unit.lower().split()))
    if power := _POWER.fullmatch(text):
        return _Conversion("kW", _KILO[power[1]], per_interval=bool(power[2]))
    if price := _PRICE.fullmatch(text):
        money, per_kwh = price[1].upper(), 1 / _KILO[price[2]]
        if money in _ANY_CURRENCY:
            return _Conversion("/kWh", _ANY_CURRENCY[money] * per_kwh)
        if money in ("P", "PENCE"):
            return _Conversion("/kWh", 0.01 * per_kwh, currency="GBP")
        return _Conversion("/kWh", per_kwh, currency=_SIGNS.get(money, money))
    return _OTHERS.get(text)


def unit_in(name: str) -> str | None:
    """The known unit that a column's name gives in brackets."""
    texts = (text.strip() for text in _BRACKETS.findall(name))
    known = (text for text in texts if _conversion(text) and not _WORDED.match(text))
    return next((text.replace("€", "EUR") for text in known), None)


def is_known(unit: str) -> bool:
    return _conversion(unit) is not None


def is_amount(unit: str) -> bool:
    """Whether it is a unit of power or energy."""
    return bool(_POWER.fullmatch(unit.lower()))


def is_energy(unit: str) -> bool:
    conversion = _conversion(unit)
    return conversion is not None and conversion.per_interval


def is_price(unit: str) -> bool:
    conversion = _conversion(unit)
    return conversion is not None and conversion.unit == "/kWh"


def spelling(amount: str) -> str:
    """A unit of power or energy in its proper letter case."""
    return amount.upper().replace("K", "k").replace("H", "h")


def ratio(unit: str, base: str) -> float | None:
    """How many of `base` make one `unit`, if both measure the same."""
    one, other = _conversion(unit), _conversion(base)
    if one is None or other is None or replace(one, factor=other.factor) != other:
        return None
    return one.factor / other.factor


def keeps_figures(unit: str) -> bool:
    """Whether converting from this unit changes no value."""
    conversion = _conversion(unit)
    return conversion is not None and conversion.factor == 1 and not conversion.per_interval


def convert(series: Series, unit: str, currency: str | None) -> Series:
    """The series in Tieline's own unit, with energy kept. An unknown unit stays as it is.

    A price in another currency than the one given is refused.
    """
    conversion = _conversion(unit)
    if conversion is None:
        return Series(series.starts, series.ends, series.values, unit)
    own = currency and _SIGNS.get(currency.upper(), currency.upper())
    if own and conversion.currency not in (None, own):
        raise InputError(
            f"the prices are in {unit}, but the site file's currency is {currency}: correct "
            f"`currency`, or set `unit: {unit}` and give the exchange rate as `scale`"
        )
    values = series.values * conversion.factor + conversion.offset
    if conversion.per_interval:
        values = values * 3600 / (series.ends - series.starts)
    money = (currency or conversion.currency or "") if conversion.unit == "/kWh" else ""
    return Series(series.starts, series.ends, values, money + conversion.unit)
