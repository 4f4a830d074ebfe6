"""A session with an OPC UA server, behind blocking calls."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import re
import threading
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import numpy as np
from asyncua import Client, ua
from asyncua.crypto import security_policies

from monitor.base.errors import MonitorError, SourceError, UnknownTagError, suggestion
from monitor.base.quality import good
from monitor.base.units import from_ns, to_ns
from monitor.config.server_sources import OpcUaSettings
from monitor.historian.base import Events
from monitor.historian.servers.events import from_cells
from monitor.historian.servers.retry import LoginError, PassingError, too_slow
from monitor.historian.servers.ua_identity import identify
from monitor.historian.servers.ua_nodes import HISTORY_READ, Browser

T = TypeVar("T")

_NODE_ID = re.compile(r"(?:ns=(?P<index>\d+);|nsu=(?P<uri>[^;]+);)?(?P<id>[isgb]=.+)", re.DOTALL)
_PASSING = re.compile(
    "Timeout|Communication|Connection|NotConnected|Disconnect|Session(Id|Closed|NotActivated)|SecureChannel|"
    "TooMany(Sessions|Operations)|TooBusy|Halted|Shutdown|ResourceUnavailable|OutOfMemory|ContinuationPoint"
)
_REMEDIES = (
    ("UserAccess|IdentityToken|UserSignature", "Check the login, and that this user may read history."),
    (
        "Certificate|Security",
        "Check `security`, `policy`, and that each side trusts the other's certificate.",
    ),
    (
        "HistoryOperation|ServiceUnsupported|NotImplemented",
        "Check that the server offers history for this node.",
    ),
    ("TooLarge|LimitsExceeded", "Lower `page_size`."),
)
_FILLERS = (ua.StatusCodes.BadBoundNotFound, ua.StatusCodes.BadBoundNotSupported)
_GOODBYE = 2.0  # seconds that a server gets to acknowledge the end of a session


class _Client(Client):  # type: ignore[misc]
    """A client that does not send a password in the clear unless it is allowed to."""

    allow_plain_password = False

    def server_policy(self, token_type: Any) -> Any:
        policy = super().server_policy(token_type)
        plain = policy.SecurityPolicyUri in (None, "", security_policies.SecurityPolicyNone.URI)
        hidden = self.security_policy.Mode == ua.MessageSecurityMode.SignAndEncrypt
        if token_type == ua.UserTokenType.UserName and plain and not (hidden or self.allow_plain_password):
            raise SourceError(
                "The OPC UA server would take the password unencrypted, so it was not sent. "
                'Set security = "encrypt", or else allow_plain_password = true.'
            )
        return policy


class Session:
    """Connects when first used, and again after any fault. Its event loop has a thread of its own."""

    def __init__(self, settings: OpcUaSettings) -> None:
        self.name = f"The OPC UA server {settings.url}"
        self._settings = settings
        self._client: _Client | None = None
        self._namespaces: list[str] = []
        if not logging.getLogger("asyncua").level:  # it logs, with a traceback, what it then raises
            logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="opcua", daemon=True)
        self._thread.start()

    def open(self) -> None:
        """Connect and log in."""
        self._call(lambda _: asyncio.sleep(0))

    def variables(self) -> list[str]:
        """The variables that have history, named as `_node` reads them."""
        browser = Browser()
        while self._call(browser.step):
            pass
        names = []
        for node in browser.found:
            uri = self._namespaces[node.NamespaceIndex]
            plain = isinstance(node.Identifier, str) and not _NODE_ID.fullmatch(node.Identifier)
            if plain and self._settings.namespace in (uri, node.NamespaceIndex):
                names.append(node.Identifier)
            else:
                names.append(f"nsu={uri};{node.to_string().removeprefix(f'ns={node.NamespaceIndex};')}")
        return names

    def offers_history(self, tag: str) -> bool:
        """Whether the node says that it has history; UnknownTagError if it is no variable."""
        wanted = [ua.AttributeIds.NodeClass, ua.AttributeIds.AccessLevel, ua.AttributeIds.Historizing]
        kind, access, historizing = self._call(lambda client: self._node(client, tag).read_attributes(wanted))
        if kind.StatusCode.value in (ua.StatusCodes.BadNodeIdUnknown, ua.StatusCodes.BadNodeIdInvalid):
            listed = ", ".join(f"{index} = {uri}" for index, uri in enumerate(self._namespaces))
            raise UnknownTagError(
                f"{self.name} has no node '{tag}'. Check its name and namespace ({listed})."
            )
        if kind.StatusCode.is_good() and kind.Value.Value != ua.NodeClass.Variable:
            raise UnknownTagError(f"The OPC UA node '{tag}' is no variable. Name one of the variables in it.")
        return bool((access.Value.Value or 0) & HISTORY_READ or historizing.Value.Value)

    def no_history(self, tag: str) -> SourceError:
        """The error for a node whose past the server does not keep."""
        return SourceError(
            f"{self.name} keeps no history of '{tag}'. Switch on historizing for that node, "
            "or point `url` at the historian."
        )

    def history(
        self, tag: str, start: int, end: int, count: int, token: bytes | None
    ) -> tuple[Events, bytes | None]:
        """One page of raw values, and the continuation point if more follow."""

        async def read(client: _Client) -> Any:
            result = await self._history_read(client, tag, start, end, count, token, release=False)
            if result.StatusCode.value == ua.StatusCodes.BadHistoryOperationUnsupported:
                raise self.no_history(tag)
            if result.StatusCode.value != ua.StatusCodes.BadNoData:
                result.StatusCode.check()
            return result

        result = self._call(read, f" for '{tag}'")
        values = [
            v for v in getattr(result.HistoryData, "DataValues", None) or [] if _code(v) not in _FILLERS
        ]
        moments = [value.SourceTimestamp or value.ServerTimestamp for value in values]
        if None in moments:
            raise SourceError(f"{self.name} sends values of '{tag}' without a time, so they cannot be used.")
        time = np.array([min(max(to_ns(moment), -1), 2**62) for moment in moments], dtype=np.int64)
        usable = good(np.array([_code(value) for value in values], dtype=np.int64), "opc_ua")
        return from_cells(time, [value.Value.Value for value in values], usable), result.ContinuationPoint

    def release(self, tag: str, start: int, end: int, count: int, token: bytes) -> None:
        """Give back a continuation point that will not be followed; a session has only a few."""
        with contextlib.suppress(SourceError):  # a failure ends the session, which frees it too
            self._call(lambda client: self._history_read(client, tag, start, end, count, token, release=True))

    def close(self) -> None:
        """End the session and the thread."""
        asyncio.run_coroutine_threadsafe(self._disconnect(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _history_read(
        self,
        client: _Client,
        tag: str,
        start: int,
        end: int,
        count: int,
        token: bytes | None,
        *,
        release: bool,
    ) -> Any:
        request = ua.HistoryReadParameters(
            HistoryReadDetails=ua.ReadRawModifiedDetails(False, from_ns(start), from_ns(end), count, False),
            TimestampsToReturn=ua.TimestampsToReturn.Source,
            ReleaseContinuationPoints=release,
            NodesToRead=[
                ua.HistoryReadValueId(NodeId=self._node(client, tag).nodeid, ContinuationPoint=token)
            ],
        )
        return (await client.uaclient.history_read(request))[0]

    def _node(self, client: _Client, tag: str) -> Any:
        """The tag's node. It is worked out anew each time, as a restart can renumber the namespaces."""
        parts = _NODE_ID.fullmatch(tag)
        namespace = self._settings.namespace
        if parts and (parts["index"] or parts["uri"]):
            namespace = parts["uri"] or int(parts["index"])
        if isinstance(namespace, str):
            if namespace not in self._namespaces:
                hint = suggestion(namespace, self._namespaces)
                raise UnknownTagError(f"{self.name} has no namespace '{namespace}' for '{tag}'. {hint}")
            namespace = self._namespaces.index(namespace)
        if namespace is None and not parts:
            raise UnknownTagError(f"'{tag}' is no node id. Write it like ns=2;s={tag}, or set `namespace`.")
        if not parts or parts["id"].startswith("s="):
            return client.get_node(ua.NodeId(parts["id"][2:] if parts else tag, namespace or 0))
        try:
            return client.get_node(ua.NodeId.from_string(f"ns={namespace or 0};{parts['id']}"))
        except ua.UaError:
            raise UnknownTagError(f"'{tag}' is no node id. Write it like ns=2;i=7 or ns=2;s=Name.") from None

    def _call(self, request: Callable[[_Client], Awaitable[T]], subject: str = "") -> T:
        async def run() -> T:
            client = self._client
            try:
                async with asyncio.timeout(self._settings.timeout):
                    client = client or await self._connect()
                    return await request(client)
            except UnknownTagError:
                raise
            except Exception as error:
                await self._disconnect()
                fault = self._explained(error, subject)
                if client is None and isinstance(error, ua.UaStatusCodeError) and type(fault) is SourceError:
                    fault = LoginError(str(fault))
                raise fault from None

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result()

    def _explained(self, error: Exception, subject: str) -> MonitorError:
        if isinstance(error, MonitorError):
            return error
        # A server that cannot read our handshake may just hang up, or say nothing.
        shaking_hands = self._settings.security != "none" and not self._namespaces
        doubt = " (or it does not accept this `policy` and these certificates)" * shaking_hands
        if isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError):
            return PassingError(f"{too_slow(self.name, self._settings.timeout)}{doubt}")
        if isinstance(error, ua.UaStatusCodeError):
            status = ua.StatusCode(error.code).name
            if _PASSING.search(status):
                return PassingError(f"{self.name} answered {status}{subject}")
            remedy = next((text for pattern, text in _REMEDIES if re.search(pattern, status)), "See its log.")
            return SourceError(f"{self.name} answered {status}{subject}. {remedy}")
        words = str(error).rstrip(".") or type(error).__name__
        if re.search("endpoint|certificate|signature", words, re.IGNORECASE):
            return SourceError(f"{self.name} cannot be used: {words}. {_REMEDIES[1][1]}")
        return PassingError(f"{self.name} failed: {words}{doubt}")

    async def _connect(self) -> _Client:
        settings = self._settings
        # The watchdog's interval is also its time-out, and a historian can be silent for long.
        client = self._client = _Client(settings.url, settings.timeout, watchdog_intervall=settings.timeout)
        client.name = client.description = "Pole Monitor"
        client.application_uri = "urn:pole-monitor"
        client.allow_plain_password = settings.allow_plain_password
        await identify(client, settings)
        await client.connect()
        self._namespaces = await client.get_namespace_array()
        return client

    async def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(client.disconnect(), min(_GOODBYE, self._settings.timeout))
            with contextlib.suppress(Exception):
                client.disconnect_socket()
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()
        await asyncio.sleep(0)


def _code(value: Any) -> int:
    return 0 if value.StatusCode is None else int(value.StatusCode.value)
