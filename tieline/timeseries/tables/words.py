"""What the names in a header say, in the languages of the utilities that write them."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from tieline.timeseries.tables.table import fold

END = re.compile(
    r"\b(end|ending|ende|to|bis|until|till?|tot|fin|fine|hasta|einde?|slutt?|loppu)\b"
    r"|\b(einde?|ende?|slutt?)(time|date|datum|dato|zeit|uhrzeit|tijd|tid)|end(time|date)"
    r"|(intervall|perioden|messzeitraum)ende"
)
START = re.compile(r"\b(start|begin|from\b|von\b|van\b|fra\b|d[eé]but|inicio|desde\b)")
PERIOD = re.compile(
    r"(settlement |trading )?(period[oe]?|interval|hour|hr|he|hora|ora|heure|stunde|uur|godzina"
    r"|viertelstunde|half hour)( (ending|beginning|of day|number|no\.?|nr\.?))?"
)
HOUR = re.compile(r"(hour|hr|he|hora|ora|heure|stunde|uur|godzina)\b")
TOTAL = re.compile(
    r"\b(sub|grand |daily |tages|zwischen)?(total[es]?|totaal|sum|summe|summa|somme|gesamt\w*)\b"
)
EXTREME = re.compile(r"\b(max|min(?!ut)|peak|spitze|average|mean\b|mittel|contract|souscrit)")
UNIT = re.compile(r"\b(units?|uom|unit[eéà]|unidad|eenheid|\w*einheit|\w*enh[e]?[dt]|yksikkö)\b")
IDENTIFIER = re.compile(
    r"\b(id|no|nr|number|serial|code|ean|cups|mpan|mprn|nmi|prm|pdl|pod|account|version|status)\b"
    r"|(nummer|z[aä]e?hlpunkt|lokation)\b|^meter$|metering ?point|m[aå]lepunkt|identifiant"
)
ASIDE = re.compile(r"\b(duration|dauer|dur[eé]e|pas|quality|flag|weekday|year|month|week)\b|qualit")
MONEY = re.compile(r"price|preis|prijs|pri[sx]\b|precio|prezzo|cost|kost|co[uû]t|tarif|charge\b")
WEATHER = re.compile(r"temp|weather|lämpötila")
IMPORT = re.compile(
    r"consum|consomm|verbrauch|verbruik|forbru[gk]|förbrukning|kulutus|usage|bezug|import|offtake"
    r"|afname|delivered|(?<!terug)levering|prelev|soutir|pobór|\b(load|last|lastgang|demand|ae)\b"
)
NOT_IMPORT = re.compile(
    r"export|inject|einspeis|teruglever|received|generat|produ[ck]|erzeug|autocons|eigenverbrauch"
    r"|reactie?[vf]|réactiv|blind|kvar|forecast|prognos|heat|wärme|cool|\bgas\b"
)
ENERGY = re.compile(
    r"energ|consum|consomm|verbrauch|verbruik|forbru[gk]|förbrukning|kulutus|usage|arbeit|volume"
    r"|menge|mængde"
)
POWER = re.compile(r"power|leistung|puissance|poten[cz]|vermogen|effekt|\b(load|last|demand|p)\b")
COUNTER = re.compile(
    r"z[aä]e?hlerst[aä]nd|meterstand|mätarställning|m[aå]lerstand|counter|[ck]umul|lifetime"
    r"|\b(register|reading|index|lectura|stand)\b|\b[12]\.8\.\d"
)

_NEXT_WORD = re.compile("(?<=[a-z])(?=[A-Z])")
_ZONES = {r"\butc|utc\b|\bgmt\b": "UTC", r"\bces?t\b": "Europe/Berlin"}
_ZONES |= {r"\bees?t\b": "Europe/Helsinki", r"\bwes?t\b": "Europe/Lisbon"}
_OFFSET = re.compile(r"(?:utc|gmt) ?([-+\u2212]) ?([01]?\d):?([0-5]\d)?(?!\d)", re.IGNORECASE)


def plain(name: str) -> str:
    """A name as lower-case words, also where it is written like PeriodEnd."""
    return fold(_NEXT_WORD.sub(" ", name[:300]))


def says(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.search(plain(name)))


def zone_in(name: str) -> tzinfo | None:
    """The zone that a name gives, as in `Time (CET)`, `HourUTC` or `Time (UTC+1)`."""
    if offset := _OFFSET.search(name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    named = (zone for word, zone in _ZONES.items() if re.search(word, plain(name)))
    return next(map(ZoneInfo, named), None)
