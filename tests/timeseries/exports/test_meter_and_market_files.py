"""Made-up files in the formats of utilities, markets and PVGIS."""

from datetime import datetime

import pytest

from tests.support.feeds import T0, dataset, octopus, read, refusal, spans, stamp


def nem12_day(day, value, quality="A", count=48):
    return f"300,{day},{','.join([str(value)] * count)},{quality},,,20250603000000,"


NEM12 = [
    "100,NEM12,202506030000,FROM,TO",
    "200,NMI0000001,B1E1,1,B1,N1,M1,KWH,30,",
    nem12_day(20250601, 9),
    "200,NMI0000001,B1E1,2,E1,N2,M1,KWH,30,",
    nem12_day(20250601, 1),
    nem12_day(20250602, 2, "V"),
    "400,1,46,A,,",
    "400,47,48,N,,",
    "900",
]


@pytest.mark.parametrize("layout", [{}, {"timezone": "Australia/Adelaide"}])
@pytest.mark.parametrize("first", [0, 1])
def test_nem12_gives_the_import_in_market_time(first, layout):
    series = read("\n".join(NEM12[first:]), **layout)
    assert spans(series) == [(n / 2 - 10, n / 2 - 9.5, 1 + n // 48) for n in range(94)]
    assert series.unit == "kWh"
    assert read("\n".join(NEM12), "B1").values.sum() == 9 * 48


@pytest.mark.parametrize("count", [47, 96])
def test_a_nem12_day_of_the_wrong_length_is_refused(count):
    assert "in:3" in refusal("\n".join([*NEM12[:2], nem12_day(20250601, 1, count=count)]))


def mscons(*segments):
    head = "UNA:+.? 'UNB+UNOC:3+1:500+2:500+250602:0100+R'UNH+1+MSCONS:D:04B:UN:2.4c'LOC+172+DE01'"
    return head + "".join(f"{segment}'\r\n" for segment in segments) + "UNT+9+1'UNZ+1+R'"


def quantity(hour, text):
    times = (stamp(hour + 2 + n / 4, "%Y%m%d%H%M?+02:303") for n in range(2))
    return "QTY+{}'DTM+163:{}'DTM+164:{}".format(text, *times)


def test_mscons_gives_the_active_import():
    content = mscons(
        "LIN+1'PIA+5+1-1?:2.29.0:SRW",
        quantity(0, "220:9"),
        "LIN+2'PIA+5+1-1?:1.29.0:SRW",
        *(quantity(n / 4, text) for n, text in enumerate(["220:1,5", "20:0", "67:2.250:KWH"])),
    )
    assert spans(read(content)) == [(0, 0.25, 1.5), (0.5, 0.75, 2.25)]
    assert (read(content).unit, read(content, "1-1:2.29.0").values.tolist()) == ("kWh", [9])
    assert "cut short" in refusal(content.partition("UNT")[0])
    assert "in, segment 6" in refusal(content.replace("220:9", "220:nine"))


def test_mscons_with_one_start_and_a_step():
    times = "DTM+163:202506010200?+02:303'DTM+672:15:806"
    series = read(mscons(times, "LIN+1'PIA+5+1-1?:1.5.0", "QTY+220:4", "QTY+220:8"))
    assert (spans(series), series.unit) == ([(0, 0.25, 4), (0.25, 0.5, 8)], "kW")


def green_button(linked=True):
    def entry(body, **links):
        tags = "".join(f'<link rel="{rel}" href="{to}"/>' for rel, to in links.items() if linked)
        return f"<entry>{tags}<content>{body}</content></entry>"

    entries = []
    for number, (direction, power) in enumerate([(19, 0), (1, -3)]):
        reading, kind = f"/UsagePoint/1/MeterReading/{number}", f"/ReadingType/{number}"
        values = "".join(
            "<e:IntervalReading><e:timePeriod><e:duration>900</e:duration>"
            f"<e:start>{T0 + 900 * n:.0f}</e:start></e:timePeriod>"
            f"<e:value>{250000 * (n + 1)}</e:value></e:IntervalReading>"
            for n in range(2)
        )
        fields = {"flowDirection": direction, "powerOfTenMultiplier": power, "uom": 72}
        described = "".join(f"<e:{key}>{value}</e:{key}>" for key, value in fields.items())
        entries += [
            entry("<e:MeterReading/>", self=reading, related=kind),
            entry(
                f"<e:IntervalBlock>{values}</e:IntervalBlock>", self=f"{reading}/IntervalBlock/1"
            ),
            entry(f"<e:ReadingType>{described}</e:ReadingType>", self=kind),
        ]
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f"<feed {spaces}>{''.join(entries)}</feed>"


def test_green_button_follows_its_links_to_each_unit_and_direction():
    series = read(green_button())
    assert (spans(series), series.unit) == ([(0, 0.25, 0.25), (0.25, 0.5, 0.5)], "kWh")
    assert read(green_button(), "received kWh").values.tolist() == [250, 500]
    assert "no link says which" in refusal(green_button(linked=False))


def test_green_button_csv():
    content = (
        'Name,A\nAddress,"1 Road, Town"\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n'
        "Electric usage,6/1/2025,00:00,00:14,0.5,kWh,$0.10,\n"
        "Electric usage,6/1/2025,00:15,00:29,0.75,kWh,$0.15,* estimated\n"
    )
    assert dataset(content).load == "USAGE"
    assert spans(read(content, "usage")) == [(0, 0.25, 0.5), (0.25, 0.5, 0.75)]
    assert (read(content, "usage").unit, read(content, "cost").unit) == ("kWh", None)


@pytest.mark.parametrize(
    "content",
    [
        "Latitude (decimal degrees):\t48.1\n\ntime,P,G(i),T2m\r\n20250601:0010,0.0,0.0,9.5\r\n"
        "20250601:0110,512.5,80.0,9.0\r\n\r\nP: PV system power (W)\n",
        {
            "inputs": {},
            "outputs": {
                "hourly": [
                    {"time": "20250601:0010", "P": 0, "G(i)": 0},
                    {"time": "20250601:0110", "P": 512.5, "G(i)": 80},
                ]
            },
        },
    ],
)
def test_pvgis_is_in_watts_and_whole_hours_of_utc(content):
    series = read(content, timezone="Europe/Berlin")
    assert (spans(series), series.unit) == ([(0, 1, 0), (1, 2, 512.5)], "W")
    assert read(content, "G(i)").unit == "W/m²"


@pytest.mark.parametrize("count", [25, 100])
def test_omie_counts_the_periods_of_a_spanish_day(count):
    periods = range(1, count + 1)
    listed = ["MARGINALPDBC;", *(f"2025;10;26;{n};7;{n}.5;" for n in periods), "*"]
    title = "OMIE - Mercado de electricidad;Fecha Emisión :25/10/2025 - 13:00;;26/10/2025;Precio;;"
    spanish = "Precio marginal en el sistema español (EUR/MWh)"
    across = [
        f"{title}\n",
        "".join(f";{n}" for n in periods),
        spanish + "".join(f";  {n},50" for n in periods),
    ]
    down = [title, f"Fecha;Periodo;{spanish};", *(f"26/10/2025;{n};{n},50;" for n in periods)]
    since, hours = datetime.fromisoformat("2025-10-26T00:00+02:00").timestamp(), 25 / count
    for lines in (listed, across, down):
        series = read("\r\n".join(lines).encode("cp1252"))
        assert spans(series, since) == [((n - 1) * hours, n * hours, n + 0.5) for n in periods]
        assert series.unit == "EUR/MWh"
    assert set(read("\n".join(listed), timezone="Europe/Lisbon").values) == {7}


def test_tibber_has_a_list_for_each_day():
    days = {
        day: [{"startsAt": stamp(hour), "total": hour + 1, "currency": "NOK"}]
        for hour, day in enumerate(["today", "tomorrow"])
    }
    document = {"data": {"viewer": {"homes": [{"currentSubscription": {"priceInfo": days}}]}}}
    assert (spans(read(document)), read(document).unit) == ([(0, 1, 1), (1, 2, 2)], "NOK/kWh")
    fields = {"rows": "prices", "time": "startsAt", "value": "total"}
    assert spans(read({"prices": days}, fields=fields)) == [(0, 1, 1), (1, 2, 2)]


def test_octopus_is_paid_by_direct_debit_unless_told_otherwise():
    document = octopus([21])
    [row] = document["results"]
    other = row | {"payment_method": "NON_DIRECT_DEBIT", "value_inc_vat": 23}
    document["results"] = [other, row | {"payment_method": "DIRECT_DEBIT"}]
    assert read(document).values.tolist() == [21]
    assert read(document, where={"payment_method": "NON_DIRECT_DEBIT"}).values.tolist() == [23]


def test_entries_of_json_are_chosen_like_rows():
    rows = [{"t": stamp(0), "area": area, "p": n} for n, area in enumerate(["DK1", "DK2"])]
    fields = {"time": "t", "value": "p"}
    assert "set `where: {area:" in refusal(rows, fields=fields)
    assert read(rows, fields=fields, where={"area": "dk2"}).values.tolist() == [1]
    assert "use `column`" in refusal("\n".join(NEM12), where={"area": "dk2"})
