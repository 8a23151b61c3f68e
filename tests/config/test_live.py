import pytest
from pydantic import ValidationError

from tieline.config.live import Http


@pytest.mark.parametrize(
    ("listen", "url"),
    [
        ("0.0.0.0:80", "http://127.0.0.1:80"),
        ("[::]:80", "http://[::1]:80"),
        ("plant-1.example:80", "http://plant-1.example:80"),
    ],
)
def test_the_daemon_is_found_where_it_listens(listen, url):
    assert Http(listen=listen).url == url


@pytest.mark.parametrize("listen", ["http://127.0.0.1:80", "a..b:80", "a b:80", ":80", "a:70000"])
def test_what_is_no_address_and_port_is_refused(listen):
    with pytest.raises(ValidationError, match="write an address and a port"):
        Http(listen=listen)
