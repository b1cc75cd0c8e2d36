"""Certificates, passwords and the clients that use them."""

import functools
import ssl
import subprocess

from .build import program
from .clients import Tcp, set_command

SERVER_NAME = "cache.example"
NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2".split()
STORED, REFUSED = b"STORED\r\n", b"CLIENT_ERROR authentication failure\r\n"


class Authority:
    def __init__(self, lab):
        self._lab = lab
        self.path, self._key = self._make("an authority")

    def _make(self, name, *words):
        certificate, key = self._lab.new_path("crt"), self._lab.new_path("key")
        request = ["openssl", "req", "-x509", *NEW_KEY, "-subj", f"/CN={name}"]
        self._lab.local.run(*request, "-out", certificate, "-keyout", key, *words)
        return certificate, key

    def issue(self, name=SERVER_NAME, alternatives=None):
        """A file with the certificate and its key."""
        words = ["-CA", self.path, "-CAkey", self._key, "-addext", "basicConstraints=CA:FALSE"]
        words += ["-addext", f"subjectAltName={alternatives}"] if alternatives else []
        certificate, key = self._make(name, *words)
        certificate.write_text(certificate.read_text() + key.read_text())
        return certificate

    def flags(self, *options, identity=None):
        """For belayd or memcached."""
        identity = identity or self.issue(alternatives=f"DNS:{SERVER_NAME},IP:127.0.0.1")
        files = f"ssl_chain_cert={identity},ssl_key={identity},ssl_ca_cert={self.path}"
        return "-Z", "-o", ",".join([files, *options])

    def context(self, identity=None, version=None):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(self.path)
        if identity:
            context.load_cert_chain(identity)
        if version:
            context.minimum_version = context.maximum_version = version
        return context

    def connect(self, server, context=None, session=None, **options):
        wrapped = (context or self.context(**options)).wrap_socket(
            server.tcp().socket, server_hostname=SERVER_NAME, session=session
        )
        self._lab.defer(wrapped.close)
        return Tcp(wrapped)


@functools.cache
def hashed(password):
    argv = program("belayctl"), "user", "hash"
    return subprocess.check_output(argv, input=password, text=True).strip()


def written(lab, text):
    path = lab.new_path("txt")
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def try_login(client, user, password):
    return client.ask(set_command("login", f"{user} {password}"))


def logged_in(client, user, password):
    assert try_login(client, user, password) == STORED
    return client
