import json
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from tests.support.ports import reserved_port
from tests.support.running import edit
from tests.support.served import write_bare
from tests.support.yard import write_yard
from tieline.cli import remote


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["status"], 1, "no daemon answers"),
        (["replan"], 1, "no daemon answers"),
        (["override", "battery", "--power-kw", "1"], 1, "no daemon answers"),
        (["override", "battery"], 2, "give --power-kw"),
        (["override", "battery", "--power-kw", "1", "--end"], 2, "--end alone"),
        (["override", "a/grid", "--power-kw", "1"], 2, "give --import-kw"),
        (["override", "grid", "--end"], 2, "name the site too"),
        (["override", "a/batery", "--end"], 2, "did you mean a/battery?"),
    ],
)
def test_command_line_explains_what_keeps_it_from_asking(tmp_path, cli, arguments, status, words):
    site_file = write_bare(tmp_path, f'http: {{listen: "127.0.0.1:{reserved_port()}"}}')
    outcome = cli(arguments[0], site_file, *arguments[1:])
    assert (outcome.status, outcome.out) == (status, "")
    assert words in outcome.err


def test_typo_elsewhere_in_the_site_file_does_not_keep_it_from_asking(tmp_path, cli):
    site_file = write_yard(tmp_path)
    edit(site_file, lambda document: document["sites"]["yard"]["grid"].update(export_kwh=30))
    assert "no daemon answers" in cli("status", site_file).err


@pytest.mark.parametrize("beside", [None, "feeds/prices.npz", "token"])
def test_the_services_token_is_found_whatever_lies_beside_the_site_file(
    tmp_path, cli, monkeypatch, beside
):
    """`tieline check` leaves a feed cache there, and a run by hand leaves a token."""
    right = "the-token-of-the-service"

    class Service(BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(200, {"equipment": []})

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            if self.headers["Authorization"] == f"Bearer {right}":
                self.answer(200, {"done": "it is planning"})
            else:
                self.answer(401, {"error": "wrong token"})

        def answer(self, status, document):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(document).encode())

    monkeypatch.setattr(remote, "_SERVICE_STATE", tmp_path)
    (tmp_path / "token").write_text(right)
    if beside:
        (tmp_path / "state" / beside).parent.mkdir(parents=True)
        (tmp_path / "state" / beside).write_text("the-token-of-an-earlier-run")
    with HTTPServer(("127.0.0.1", 0), Service) as server:
        Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            site_file = write_bare(tmp_path, f'http: {{listen: "127.0.0.1:{server.server_port}"}}')
            edit(site_file, lambda document: document.pop("state_dir"))
            assert "it is planning" in cli("replan", site_file).out.lower()
            (tmp_path / "token").write_text("not-the-token-of-the-service")
            assert "has another token" in cli("replan", site_file).err
        finally:
            server.shutdown()
