"""Credentials and TLS settings for the MQTT broker."""

import ssl
from dataclasses import dataclass, field

from tieline.config.mqtt import Broker, Tls
from tieline.errors import InputError


@dataclass(frozen=True)
class Login:
    """A broker's password and TLS context, loaded from where the site file says."""

    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    @classmethod
    def load(cls, broker: Broker) -> "Login":
        password = broker.password.reveal("mqtt.password") if broker.password else None
        return cls(password, _context(broker.tls) if broker.tls else None)


def broker_problems(broker: Broker) -> list[str]:
    """What is wrong with the password and certificates, found without connecting."""
    try:
        Login.load(broker)
    except InputError as error:
        return list(error.problems)
    return []


def _context(tls: Tls) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise InputError(
            f"mqtt.tls.ca_file: cannot use {tls.ca_file} ({error.strerror}): "
            "give a readable certificate in PEM form"
        ) from None
    if tls.certificate_file is not None:
        # With no password at all, OpenSSL would wait for one at the terminal.
        password = tls.key_password.reveal("mqtt.tls.key_password") if tls.key_password else ""
        try:
            context.load_cert_chain(tls.certificate_file, tls.key_file, password)
        except (OSError, ValueError) as error:
            raise InputError(
                f"mqtt.tls.certificate_file: cannot use {tls.certificate_file} with its key "
                f"({error}): both must be readable, in PEM form and of one pair, and an encrypted "
                "key needs its key_password"
            ) from None
    return context
