"""A small HTTP/1.1 load generator, several times cheaper per request than the server that it measures."""

import re
import selectors
import socket
import time
from collections.abc import Iterable
from typing import Any

import orjson

_LENGTH = re.compile(rb"content-length: (\d+)")


def post(path: str, body: Any, *headers: str) -> bytes:
    content = orjson.dumps(body)
    lines = [f"POST {path} HTTP/1.1", "Host: 127.0.0.1", "Content-Type: application/json", *headers]
    return "\r\n".join([*lines, f"Content-Length: {len(content)}", "", ""]).encode() + content


def drive(port: int, requests: Iterable[bytes], connections: int = 1) -> list[float]:
    """Send every request, one at a time on each connection, and give their latencies. Each must answer 200."""
    waiting, latencies = iter(requests), []
    with selectors.DefaultSelector() as selector:

        def send_next(connection: socket.socket) -> None:
            if (request := next(waiting, None)) is None:
                selector.unregister(connection)
                connection.close()
            else:
                selector.modify(connection, selectors.EVENT_READ, (time.perf_counter(), bytearray()))
                connection.sendall(request)

        for _ in range(connections):
            connection = socket.create_connection(("127.0.0.1", port))
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(connection, selectors.EVENT_READ)
            send_next(connection)
        while selector.get_map():
            ready = selector.select(timeout=600)
            if not ready:
                raise TimeoutError("the server does not answer")
            for key, _ in ready:
                began, reply = key.data
                if _read_more(key.fileobj, reply):
                    latencies.append(time.perf_counter() - began)
                    send_next(key.fileobj)
    return latencies


def _read_more(connection: Any, reply: bytearray) -> bool:
    """Whether the reply is now whole."""
    if not (received := connection.recv(1 << 18)):
        raise ConnectionError("the server closed the connection")
    reply += received
    head_ends = reply.find(b"\r\n\r\n")
    length = _LENGTH.search(reply, 0, head_ends) if head_ends > 0 else None
    if length is None or len(reply) < head_ends + 4 + int(length[1]):
        return False
    if not reply.startswith(b"HTTP/1.1 200"):
        raise RuntimeError(reply[:1000].decode(errors="replace"))
    return True
