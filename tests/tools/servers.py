"""Real servers on loopback: `servers.py KIND FOLDER`.

Each prints one line that says how to reach it, keeps what it receives in FOLDER, and stops when its
input is closed. Those with TLS leave the certificate of their authority in FOLDER/ca.pem.
"""

import asyncio
import http.server
import itertools
import os
import socket
import ssl
import subprocess
import sys
import threading
from pathlib import Path

import trustme
from aiosmtpd.smtp import SMTP, AuthResult

kind, folder = sys.argv[1], Path(sys.argv[2])
listener = socket.create_server(("127.0.0.1", 0))
port = listener.getsockname()[1]
numbers = itertools.count()


def keep(content):
    (folder / "draft").write_bytes(content)
    (folder / "draft").rename(folder / f"received-{next(numbers):03}")


def tls():
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context


def serve(forever):
    threading.Thread(target=forever, daemon=True).start()
    print(port, flush=True)
    sys.stdin.read()


class Mailbox:
    """Refuses `nobody@` for good, and everything for now while FOLDER/busy exists."""

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        is_encrypted = server.transport.get_extra_info("ssl_object") is not None
        facts = f"tls={is_encrypted} login={bool(session.authenticated)} to={','.join(envelope.rcpt_tos)}"
        reply = "451 busy" if (folder / "busy").exists() else "250 OK"
        keep(f"X-Received: {facts}\r\n".encode() + envelope.original_content)
        return reply


def smtp():
    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=(login.login, login.password) == (b"till", b"p@ss/word"), handled=False)

    context, loop = tls(), asyncio.new_event_loop()
    options = {"tls_context": context} if kind == "starttls" else {}

    def session():
        return SMTP(Mailbox(), hostname="mail", authenticator=check, auth_require_tls=False, loop=loop, **options)

    loop.run_until_complete(loop.create_server(session, sock=listener, ssl=context if kind == "smtps" else None))
    serve(loop.run_forever)


def https():
    class Hook(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            keep(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(204)
            self.end_headers()

    server = http.server.HTTPServer(None, Hook, bind_and_activate=False)
    server.socket = tls().wrap_socket(listener, server_side=True)
    serve(server.serve_forever)


def bugsink():
    tools = Path(sys.executable).parent
    os.chdir(folder)

    def run(program, *arguments):
        output = subprocess.run([tools / program, *arguments], check=True, stdout=subprocess.PIPE, text=True)
        return output.stdout.split()[-1:]

    run("bugsink-create-conf", "--template=local", f"--port={port}")
    with open("bugsink_conf.py", "a") as settings:
        settings.write('\nBUGSINK["PHONEHOME"] = False\nBUGSINK["VALIDATE_ON_DIGEST"] = "strict"\n')
    run("bugsink-manage", "migrate")
    [key] = run("bugsink-manage", "shell", "-c", """
from teams.models import Team
from projects.models import Project
print(Project.objects.create(team=Team.objects.create(name="shop"), name="till", slug="till").sentry_key.hex)
""")
    [token] = run("bugsink-manage", "create_auth_token")
    server = subprocess.Popen(
        [tools / "gunicorn", f"--bind=fd://{listener.fileno()}", "bugsink.wsgi"],
        pass_fds=[listener.fileno()], stdin=subprocess.DEVNULL, stdout=sys.stderr,
    )
    print(port, key, token, flush=True)
    sys.stdin.read()
    server.terminate()
    server.wait()


{"smtp": smtp, "starttls": smtp, "smtps": smtp, "https": https, "bugsink": bugsink}[kind]()
