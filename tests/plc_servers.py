"""Real pymodbus and asyncua servers, each in a process of its own on the loopback address.

A test sets and gets their variables through the process's pipes, not through the code under test.
"""

import asyncio
import contextlib
import datetime
import json
import logging
import os
import select
import socket
import struct
import subprocess
import sys
import threading
from pathlib import Path

PASSWORD = "c0rrect-h0rse"
# The offset in the holding registers, and the format for struct.
REGISTERS = {"temperature": (0, ">f"), "power": (2, ">f"), "beat": (4, ">H"), "level": (5, ">h")}


class Server:
    """`kind` is "modbus", "rtu" or "opcua"."""

    def __init__(self, kind, folder):
        self.kind, self.folder, self.cable = kind, folder, None
        if kind == "rtu":
            self.cable = NullModem()
            self.place, self.root = self.cable.names[0], f"modbus+rtu://{self.cable.names[1]}/1"
        else:
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", 0))
                self.place = probe.getsockname()[1]
            scheme, path = ("modbus", "1") if kind == "modbus" else ("opc.tcp", "plant")
            self.root = f"{scheme}://127.0.0.1:{self.place}/{path}"
        self.start()

    def start(self):
        command = [sys.executable, __file__, self.kind, str(self.place), str(self.folder)]
        self.process = subprocess.Popen(command, stdin=-1, stdout=-1, text=True, bufsize=1)
        assert self.process.stdout.readline() == "ready\n"

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def close(self):
        if self.process.poll() is None:
            self.kill()
        if self.cable:
            self.cable.close()

    def address(self, name):
        if self.kind == "opcua":
            return f"{self.root}#ns=2;s={name}"
        offset, form = REGISTERS[name]
        kind = {">f": "float32", ">H": "uint16", ">h": "int16"}[form]
        return f"{self.root}/holding/{offset}:{kind}"

    def __call__(self, name, *value):
        """Get a variable, or set it. For Modbus, `name` may also be [function, offset, count]."""
        print(json.dumps([name, *value]), file=self.process.stdin)
        return json.loads(self.process.stdout.readline())


class NullModem:
    """Two pseudo-terminals, each of which receives what the other sends."""

    def __init__(self):
        import tty

        self._pairs = [os.openpty() for _ in range(2)]
        for _, port in self._pairs:
            tty.setraw(port)
        self.names = [os.ttyname(port) for _, port in self._pairs]
        self._is_open, self._thread = True, threading.Thread(target=self._copy, daemon=True)
        self._thread.start()

    def _copy(self):
        (one, _), (other, _) = self._pairs
        while self._is_open:
            for end in select.select([one, other], [], [], 0.1)[0]:
                os.write(other if end == one else one, os.read(end, 4096))

    def close(self):
        self._is_open = False
        self._thread.join()
        for end in (end for pair in self._pairs for end in pair):
            os.close(end)


def make_certificate(folder, name, password=None, days=30):
    """NAME.der and NAME.pem, its key."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives import serialization as forms
    from cryptography.hazmat.primitives.asymmetric import rsa

    key = rsa.generate_private_key(65537, 2048)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    names = x509.SubjectAlternativeName([x509.UniformResourceIdentifier(f"urn:{name}")])
    builder = x509.CertificateBuilder(
        subject, subject, key.public_key(), 1, now - 9 * day, now + days * day
    )
    certificate = builder.add_extension(names, False).sign(key, hashes.SHA256())
    lock = forms.BestAvailableEncryption(password.encode()) if password else forms.NoEncryption()
    (folder / f"{name}.der").write_bytes(certificate.public_bytes(forms.Encoding.DER))
    (folder / f"{name}.pem").write_bytes(
        key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, lock)
    )


async def modbus_server(kind, place, _):
    from pymodbus import datastore
    from pymodbus.server import ModbusSerialServer, ModbusTcpServer

    tables = {
        name: datastore.ModbusSequentialDataBlock(1, [0] * 400) for name in ("di", "co", "ir", "hr")
    }
    device = datastore.ModbusDeviceContext(**tables)
    context = datastore.ModbusServerContext({1: device}, single=False)
    if kind == "rtu":
        server = ModbusSerialServer(context, port=place, baudrate=9600, ignore_missing_devices=True)
    else:
        server = ModbusTcpServer(context, address=("127.0.0.1", int(place)))
    await server.serve_forever(background=True)

    async def stored(function, offset, count, values=None):
        if hasattr(device, "setValues"):  # in older releases
            if values:
                device.setValues(function, offset, values)
            return device.getValues(function, offset, count)
        if values:
            await server.async_setValues(1, function, offset, values)
        return await server.async_getValues(1, function, offset, count)

    async def access(name, *value):
        if isinstance(name, list):
            return await stored(*name, *value)
        offset, form = REGISTERS[name]
        count = struct.calcsize(form) // 2
        words = value and list(struct.unpack(f">{count}H", struct.pack(form, *value)))
        return struct.unpack(
            form, struct.pack(f">{count}H", *await stored(3, offset, count, words))
        )[0]

    return access


async def opcua_server(_, port, folder):
    import asyncua
    from asyncua import ua
    from asyncua.crypto.permission_rules import User, UserRole

    class Users:
        def get_user(self, iserver, username=None, password=None, certificate=None):
            if (username, password) in ((None, None), ("operator", PASSWORD)):
                return User(role=UserRole.User)

    server, policies = asyncua.Server(user_manager=Users()), ua.SecurityPolicyType
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}/plant")
    server.set_security_policy([policies.NoSecurity, policies.Basic256Sha256_SignAndEncrypt])
    await server.load_certificate(str(Path(folder, "server.der")))
    await server.load_private_key(str(Path(folder, "server.pem")))
    index, nodes = await server.register_namespace("urn:plant"), {}
    for name, value, kind in [
        *[("temperature", 0.0, "Float"), ("power", 0.0, "Float"), ("beat", 0, "UInt16")],
        *[("level", 0, "Int16"), ("pump", False, "Boolean"), ("pair", [0.0, 0.0], "Double")],
        *[("label", "tank", "String"), ("fixed", 1.0, "Double")],
    ]:
        variant = ua.Variant(value, ua.VariantType[kind])
        node = await server.nodes.objects.add_variable(ua.NodeId(name, index), name, variant)
        await node.set_writable(name != "fixed")
        nodes[name] = node, variant.VariantType
    await server.start()

    async def access(name, value=None, quality="Good"):
        node, kind = nodes[name]
        if value is not None:
            status = ua.StatusCode(getattr(ua.StatusCodes, quality))
            await server.write_attribute_value(
                node.nodeid, ua.DataValue(ua.Variant(value, kind), status)
            )
        return (await node.read_data_value(raise_on_bad_status=False)).Value.Value

    return access


async def serve(kind, place, folder):
    access = await (opcua_server if kind == "opcua" else modbus_server)(kind, place, folder)
    print("ready", flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        print(json.dumps(await access(*json.loads(line))), flush=True)


if __name__ == "__main__":
    logging.disable()
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(serve(*sys.argv[1:]))
