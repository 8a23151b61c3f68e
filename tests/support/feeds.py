"""Site files, made-up answers in each provider's shape, and a provider on loopback."""

import json
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

from tieline.config.load import load_config
from tieline.config.sources import Layout
from tieline.errors import InputError
from tieline.timeseries.feeds.formats import parse
from tieline.timeseries.tables.intervals import Context

MIDNIGHT = datetime(2025, 6, 1, tzinfo=UTC)
T0 = MIDNIGHT.timestamp()
BATTERY = {"type": "battery", "capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50}


def site_file(folder, buy=0.2, site=None, **top):
    """Write a file with one site, `a`. `site` and `top` add keys to it and to the top level."""
    own = {"grid": {"import_kw": 100, "export_kw": 100}, **(site or {})}
    path = folder / "site.yaml"
    data = {"tariff": {"buy": buy}, "sites": {"a": own}, **top}
    path.write_text(yaml.safe_dump(data, sort_keys=False))
    return path


def config_with(folder, buy=0.2, site=None, **top):
    return load_config(site_file(folder, buy, site, **top))


def dataset(content, **layout):
    if isinstance(content, dict | list):
        content = json.dumps(content)
    data = content.encode() if isinstance(content, str) else content
    return parse(data, Context("in", Layout(**layout), UTC))


def read(content, column=None, **layout):
    """A column as the document states it."""
    return dataset(content, **layout).column(column).stated


def refusal(content, column=None, **layout):
    with pytest.raises(InputError) as caught:
        read(content, column, **layout)
    return str(caught.value)


def spans(series, since=T0):
    """Each interval as its start and end in hours, and its value."""
    hours = [((edges - since) / 3600).tolist() for edges in (series.starts, series.ends)]
    return list(zip(*hours, series.values.tolist(), strict=True))


def stamp(hours, form="%Y-%m-%dT%H:%MZ"):
    return (MIDNIGHT + timedelta(hours=hours)).strftime(form)


def hourly_csv(values, first=0, name="value"):
    rows = [f"{stamp(hour)},{value}" for hour, value in enumerate(values, first)]
    return "\n".join([f"time,{name}", *rows]) + "\n"


def energy_charts(prices, first=0):
    seconds = [int(T0) + 3600 * (first + hour) for hour in range(len(prices))]
    return {"unix_seconds": seconds, "price": prices, "unit": "EUR / MWh"}


def nord_pool(rows, first=0, key="multiAreaEntries", currency="EUR"):
    entries = [
        {"deliveryStart": stamp(hour), "deliveryEnd": stamp(hour + 1), "entryPerArea": row}
        for hour, row in enumerate(rows, first)
    ]
    return {"currency": currency, key: entries}


def octopus(prices, first=0, next_page=None):
    rows = [
        {
            "value_exc_vat": price / 1.05,
            "value_inc_vat": price,
            "valid_from": stamp(first + index / 2),
            "valid_to": stamp(first + index / 2 + 0.5),
        }
        for index, price in enumerate(prices)
    ]
    return {"count": len(rows), "next": next_page, "results": rows[::-1]}


def entsoe_series(first, last, minutes, points, sequence=None, contract="A01", curve="A03"):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    listed = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in points.items()
    )
    return (
        f"<TimeSeries><contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        + (f"<{tag}>{sequence}</{tag}>" if sequence else "")
        + f"<curveType>{curve}</curveType><Period><timeInterval><start>{stamp(first)}</start>"
        f"<end>{stamp(last)}</end></timeInterval><resolution>PT{minutes}M</resolution>{listed}"
        "</Period></TimeSeries>"
    )


def entsoe(*series, root="Publication_MarketDocument"):
    return f'<?xml version="1.0"?><{root} xmlns="urn:example">{"".join(series)}</{root}>'


class Provider(ThreadingHTTPServer):
    """`answer` is a body, or (status, body, headers), or a function from the path to either."""

    def __init__(self, answer):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer, self.requests = answer, []
        self.port = self.server_address[1]
        self.url = f"http://127.0.0.1:{self.port}"

    def handle_error(self, *_):
        """Clients hang up on answers that are too large or too slow."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        answer = self.server.answer
        answer = answer(self.path) if callable(answer) else answer
        status, body, headers = answer if isinstance(answer, tuple) else (200, answer, {})
        body = json.dumps(body) if isinstance(body, dict | list) else body
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode() if isinstance(body, str) else body)

    def log_message(self, *_):
        pass


@contextmanager
def provider(answer):
    with Provider(answer) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
