"""Debian's Postfix on loopback, with a limit on the rate of mail and all its files in one folder."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from email import message_from_bytes, policy
from pathlib import Path

from tests.mail_server import free_port

_PATH = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
# Mail is put on hold as it arrives, so nothing is ever delivered or relayed.
_MAIN = """
compatibility_level = 3.6
queue_directory = {folder}/queue
data_directory = {folder}/data
maillog_file = {folder}/log
maillog_file_prefixes = {folder}
myhostname = mail.example.com
mydestination = example.com
local_recipient_maps =
alias_maps =
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
smtpd_peername_lookup = no
smtpd_data_restrictions = check_client_access static:HOLD
smtpd_client_event_limit_exceptions =
smtpd_client_message_rate_limit = {messages}
smtpd_recipient_limit = {recipients}
anvil_rate_time_unit = {seconds}s
"""
_MASTER = """
127.0.0.1:{port} inet n - n - - smtpd
cleanup unix n - n - 0 cleanup
rewrite unix - - n - - trivial-rewrite
anvil unix - - n - 1 anvil
proxymap unix - - n - - proxymap
postlog unix-dgram n - n - 1 postlogd
"""


def usable():
    return bool(shutil.which("postfix", path=_PATH)) and os.geteuid() == 0


class Postfix:
    """Takes `messages` mails in `seconds`, each for at most `recipients`."""

    def __init__(self, messages, seconds, recipients):
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="postfix")), free_port()
        self.folder.chmod(0o755)  # its processes run as a user of their own
        (self.folder / "queue").mkdir()
        limits = {"messages": messages, "seconds": seconds, "recipients": recipients}
        (self.folder / "main.cf").write_text(_MAIN.format(folder=self.folder, **limits))
        (self.folder / "master.cf").write_text(_MASTER.format(port=self.port))
        for name in ("main.cf", "master.cf"):  # it waits for files that have only just been written
            os.utime(self.folder / name, (0, 0))
        self._run("postfix", "start")
        for _ in range(200):
            with socket.socket() as knock:
                if knock.connect_ex(("127.0.0.1", self.port)) == 0:
                    break
            time.sleep(0.05)

    def _run(self, program, *arguments):
        command = [shutil.which(program, path=_PATH), "-c", self.folder, *arguments]
        return subprocess.run(command, check=True, capture_output=True).stdout

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def mails(self):
        """The recipients and the message of each mail that it has accepted."""
        found = []
        for file in (self.folder / "queue" / "hold").iterdir():
            envelope = self._run("postcat", "-e", file).decode().splitlines()
            recipients = [line.split()[1] for line in envelope if line.startswith("recipient:")]
            found.append(
                (recipients, message_from_bytes(self._run("postcat", "-bh", file), policy=policy.default))
            )
        return found

    def close(self):
        self._run("postfix", "stop")
        shutil.rmtree(self.folder, ignore_errors=True)
