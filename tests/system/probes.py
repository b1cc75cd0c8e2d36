"""HTTP requests as an orchestrator makes them."""

import http.client


def probe(host, address, port, path):
    """The status and the text of a GET from `host`, on a new connection."""
    with host.socket() as connection:
        connection.connect((address, port))
        client = http.client.HTTPConnection(address)
        client.sock = connection
        client.request("GET", path)
        response = client.getresponse()
        return response.status, response.read().decode()
