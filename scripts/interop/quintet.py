"""Quintet on throwaway data, driven as an operator drives it."""
import http.client
import json
import os
import re
import urllib.parse
from pathlib import Path

from system import LOOPBACK, PATIENCE, Daemon, check, execute, wait_until
from tap import Tap

REPOSITORY = Path(__file__).resolve().parents[2]
BINARY = REPOSITORY / "bin/quintet"


class Node:
    """One `quintet serve` or `quintet slf`, behind a tap."""

    def __init__(self, directory, name, realm, *arguments):
        self.directory, self.name, self.host, self.arguments = directory, name, f"{name}.{realm}", arguments
        self.data = directory / name
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(("QUINTET_", "PG"))}
        self.env.update(QUINTET_DATA_DIR=str(self.data), QUINTET_REALM=realm, QUINTET_ORIGIN_HOST=self.host,
                        QUINTET_DIAMETER_LISTEN=f"{LOOPBACK}:0", QUINTET_HTTP_LISTEN=f"{LOOPBACK}:0")
        self.tap = Tap(directory / f"{name}-diameter.log")
        self.daemon, self.starts = None, 0

    def start(self):
        self.starts += 1
        self.daemon = Daemon(self.directory, f"{self.name}-{self.starts}", BINARY, *self.arguments, env=self.env)
        greeting = wait_until(lambda: re.search(r"^  Diameter .*:(\d+)\n  HTTP .*:(\d+)\S*\n", self.daemon.output(), re.M),
                              f"{self.name} did not start")
        self.port, self.http_port = map(int, greeting.groups())
        self.tap.target = self.port

    def kill(self):
        self.tap.target = None
        self.daemon.process.kill()
        self.daemon.process.wait()

    def stop(self):
        self.tap.target = None
        if not self.daemon:
            return
        self.daemon.terminate()
        if (self.data / "postgres/data/postmaster.pid").exists():
            self.cli("subscriber", "list")  # the last command to use a private PostgreSQL stops it

    def database_url(self):
        return f"postgres://quintet@/postgres?host={urllib.parse.quote(str(self.data))}/postgres/data&port=5432"

    def cli(self, *arguments):
        return execute(BINARY, *arguments, env=self.env, cwd=self.directory)

    def post(self, token, path, body):
        connection = http.client.HTTPConnection(LOOPBACK, self.http_port, timeout=PATIENCE)
        connection.request("POST", path, json.dumps(body),
                           {"Authorization": f"Bearer {token}", "Content-Type": "application/json"})
        response = connection.getresponse()
        text = response.read().decode()
        check(response.status == 200, f"POST {path} got {response.status}: {text}")
        return json.loads(text)
