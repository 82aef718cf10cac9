"""OPC UA, through asyncua. Import this module only where that is installed."""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Coroutine, Iterator, Sequence
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.ua.attribute_ids import AttributeIds

from ....blocks.core.errors import InputError, located
from ..faults import RETRY_SECONDS, Fault
from .addresses import OpcUaServer
from .certificates import Certificates
from .login import user_password
from .points import LinkError, Point, Raw

_TYPES = {
    "Boolean": "bool",
    "SByte": "int8",
    "Byte": "uint8",
    **{name: name.lower() for bits in (16, 32, 64) for name in (f"Int{bits}", f"UInt{bits}")},
    "Float": "float32",
    "Double": "float64",
}
# The best first. The policies that rest on SHA-1 are deprecated, and never used.
_POLICIES = (
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)
_MODES = (ua.MessageSecurityMode.SignAndEncrypt, ua.MessageSecurityMode.Sign)
_LOGIN_REFUSALS = ("BadUserAccessDenied", "BadIdentityToken", "BadUserSignature")
_CERTIFICATE_REFUSALS = ("BadCertificate", "BadSecurity")
_NODE_REFUSALS = ("BadNodeId", "BadAttributeIdInvalid", "BadNotReadable", "BadUserAccessDenied")
# A PLC has few sessions, and keeps that of a lost link for this long.
_SESSION_SECONDS = 30.0
# A PLC takes seconds over the cryptography of a new session.
_CONNECT_SECONDS = 5.0


class OpcUaDriver:
    retry_seconds = RETRY_SECONDS

    def __init__(
        self,
        server: OpcUaServer,
        points: Sequence[Point],
        certificates: Certificates | None,
        timeout: float,
    ) -> None:
        self._server, self._points, self._certificates = server, points, certificates
        self._timeout, self._inputs = timeout, [p for p in points if not p.is_written]
        self._given_ids = {point: _node_id(point) for point in points}
        self._password = user_password(server.user, server) if server.user else None
        self._nodes: dict[Point, ua.NodeId] = {}
        self._variants: dict[Point, Callable[[Raw], ua.Variant]] = {}
        self._client: Any = None
        self._loop: _EventLoop | None = None

    def connect(self, is_first: bool) -> None:
        self._loop = _EventLoop()
        with located(self._server):
            try:
                self._run(self._connect(), 4 * max(self._timeout, _CONNECT_SECONDS))
                for point in self._points if is_first else ():
                    self._run(self._check(point), max(self._timeout, _CONNECT_SECONDS))
            except LinkError as error:
                self._explain_refusal(str(error))
                raise

    def close(self) -> None:
        if self._loop:
            with contextlib.suppress(LinkError):
                self._run(self._disconnect(), self._timeout)
            self._loop.close()
        self._loop = self._client = None

    def read(self) -> Iterator[tuple[Point, Raw | Fault]]:
        if self._inputs:
            values = self._run(self._read(self._inputs), self._timeout)
            for point, value in zip(self._inputs, values, strict=True):
                yield point, _sample(value, point.width)

    def write(self, point: Point, raw: Raw) -> str | None:
        # Many PLCs refuse a value that comes with a time stamp.
        request = self._client.uaclient.write_attributes(
            [self._nodes[point]], [ua.DataValue(self._variants[point](raw))], AttributeIds.Value
        )
        (status,) = self._run(request, self._timeout)
        return None if _is_good(status) else status.name

    def _run(self, work: Coroutine[Any, Any, Any], timeout: float) -> Any:
        assert self._loop
        try:
            return self._loop.run(work, timeout)
        except InputError:
            raise
        except TimeoutError:
            failure = LinkError("no reply in time", "timed_out")
        except ua.UaStatusCodeError as error:
            failure = LinkError(f"it answers {ua.StatusCode(error.code).name}")
        except OSError as error:
            failure = LinkError("the link is lost" if self._nodes else f"cannot connect ({error})")
        except Exception as error:  # its text may quote a request, and so a password
            failure = LinkError(f"the link failed ({type(error).__name__})")
        raise failure

    async def _connect(self) -> None:
        patience = max(self._timeout, _CONNECT_SECONDS)
        client = self._client = Client(self._server.url, patience, watchdog_intervall=patience)
        client.name = client.description = "measureloop"
        client.session_timeout = round(1000 * max(_SESSION_SECONDS, 3 * patience))
        await self._secure(await client.connect_and_get_server_endpoints())
        if self._server.user and self._password:
            client.set_user(self._server.user)
            client.set_password(self._password.reveal())
        await client.connect()
        # A namespace's index may change when the server restarts.
        namespaces = await client.get_namespace_array()
        self._nodes = {p: _resolved(p, node, namespaces) for p, node in self._given_ids.items()}

    async def _secure(self, endpoints: list[ua.EndpointDescription]) -> None:
        offers = {(each.SecurityMode, each.SecurityPolicyUri): each for each in endpoints}
        if not (certificates := self._certificates):
            if any(mode == ua.MessageSecurityMode.None_ for mode, _ in offers):
                return
            raise InputError(
                "it takes only secure links. Give --certificate, --private-key and "
                "--server-certificate."
            )
        for mode, policy in ((mode, policy) for mode in _MODES for policy in _POLICIES):
            if endpoint := offers.get((mode, policy.URI)):
                trusted = certificates.trusted(endpoint.ServerCertificate or b"")
                self._client.application_uri = certificates.application_uri
                return await self._client.set_security(
                    policy, certificates.own, certificates.key, None, trusted, mode
                )
        raise InputError(
            "it offers no secure link that is still considered safe. Enable Basic256Sha256 on it."
        )

    def _explain_refusal(self, reason: str) -> None:
        if any(name in reason for name in _LOGIN_REFUSALS):
            user = self._server.user
            who = f"the user {user!r} with this password" if user else "an anonymous user"
            raise InputError(f"{reason} to {who}. Check --user and the password.") from None
        if any(name in reason for name in _CERTIFICATE_REFUSALS):
            raise InputError(
                f"{reason}. Add this client's certificate to those that the server trusts."
            ) from None

    async def _disconnect(self) -> None:
        if self._client:
            try:
                await self._client.disconnect()
            finally:
                self._client.disconnect_socket()

    async def _read(self, points: Sequence[Point]) -> list[ua.DataValue]:
        nodes = [self._nodes[point] for point in points]
        return await self._client.uaclient.read_attributes(nodes, AttributeIds.Value)

    async def _check(self, point: Point) -> None:
        """Refuse a node that can never serve, and learn its type. Bad quality may pass."""
        (value,) = await self._read([point])
        status, held = _status(value), value.Value.Value if value.Value else None
        if status.name.startswith(_NODE_REFUSALS[:2] if point.is_written else _NODE_REFUSALS):
            raise InputError(
                f"it refuses {point}: {status.name}. Give the node ID of a variable that this user "
                "may read."
            )
        node = self._client.get_node(self._nodes[point])
        declared = await node.read_data_type_as_variant_type()
        kind = value.Value.VariantType if value.Value and held is not None else declared
        kind = declared if declared.name in _TYPES else kind
        if kind.name not in _TYPES:
            raise InputError(
                f"{point} holds a {kind.name}. Give a node with a number or a Boolean."
            )
        is_array = isinstance(held, list) if held is not None else point.width > 1
        if held is not None and len(_flat(held)) != point.width:
            raise InputError(
                f"{point} holds {len(_flat(held))} number(s), and the signal has {point.width}. "
                f"Set the signal's width, or give each channel a node, as {point.name}[0]=ADDRESS."
            )
        point.type = _TYPES[kind.name]
        self._variants[point] = lambda raw: ua.Variant(raw if is_array else raw[0], kind)
        if (
            point.is_written
            and ua.AccessLevel.CurrentWrite not in await node.get_user_access_level()
        ):
            raise InputError(f"{point} cannot be written by this user. Check its access rights.")


class _EventLoop:
    """Runs on a thread of its own, since a session must be kept alive between the ticks too."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda *_: None)
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._closing.wait())

    def run(self, work: Coroutine[Any, Any, Any], timeout: float) -> Any:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result(timeout)
        finally:
            future.cancel()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)


def _node_id(point: Point) -> ua.NodeId:
    try:
        return ua.NodeId.from_string(str(point.address))
    except (ua.UaError, ValueError):
        raise InputError(f"{point}: this is no node ID. Give one such as ns=2;s=Level.") from None


def _resolved(point: Point, node: ua.NodeId, namespaces: list[str]) -> ua.NodeId:
    if (uri := getattr(node, "NamespaceUri", None)) is None:
        return node
    if uri not in namespaces:
        raise InputError(f"it has no namespace for {point}. Choose from {', '.join(namespaces)}.")
    return ua.NodeId(node.Identifier, ua.Int16(namespaces.index(uri)), node.NodeIdType)


def _status(value: ua.DataValue) -> ua.StatusCode:
    return ua.StatusCode() if value.StatusCode is None else value.StatusCode


def _is_good(status: ua.StatusCode) -> bool:
    """The two highest bits mark a bad and an uncertain value."""
    return status.value >> 30 == 0


def _flat(held: Any) -> list[Any]:
    return [item for part in held for item in _flat(part)] if isinstance(held, list) else [held]


def _sample(value: ua.DataValue, width: int) -> Raw | Fault:
    if not _is_good(status := _status(value)):
        return Fault("bad_quality", f"its quality is {status.name}")
    raw = _flat(value.Value.Value if value.Value else None)
    if len(raw) != width or not all(isinstance(item, int | float) for item in raw):
        return Fault("bad_quality", f"it does not hold {width} number(s)")
    return raw
