"""A controller for the OPC UA tests, on asyncua.

Its one argument is a JSON description of the server and its nodes. It prints "ready", and then
one line for each session, each write and each method call that a client makes.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from cryptography.x509.oid import ExtendedKeyUsageOID

APPLICATION_URI = "urn:test:plc"
STEP_SECONDS = 0.03
PATHS = {
    "Start": ["Starting", "Execute", "Completing", "Complete"],
    "Reset": ["Resetting", "Idle"],
    "Stop": ["Stopping", "Stopped"],
}


def say(*words):
    print(*words, flush=True)


class Users:
    def __init__(self, login):
        self.login = login

    def get_user(self, iserver, username=None, password=None, certificate=None):
        if self.login and [username, password] != self.login:
            say("refused", username)
            return None
        say("session", username)
        return User(role=UserRole.User)


class Machine:
    """Takes commands in one variable, and tells its state in another."""

    def __init__(self, server, description):
        self.server = server
        self.description = description
        self.work = None

    def obey(self, value):
        commands = {number: name for name, number in self.description["commands"].items()}
        if self.work:
            self.work.cancel()
        self.work = asyncio.create_task(self.walk(PATHS.get(commands.get(int(value)), [])))

    async def walk(self, states):
        for state in states:
            if state == "Completing":
                for source, target in self.description.get("copies", []):
                    await self.write(target, await self.server.get_node(source).read_value())
            await self.write(self.description["state"], self.description["states"][state])
            lasts = self.description.get("seconds", STEP_SECONDS) if state == "Execute" else STEP_SECONDS
            await asyncio.sleep(lasts)

    async def write(self, node_id, value):
        node = self.server.get_node(node_id)
        old = (await node.read_data_value()).Value
        await node.write_value(ua.Variant(type(old.Value)(value), old.VariantType))


def node_id(text):
    namespace, name = text.removeprefix("ns=").split(";s=", 1)
    return ua.NodeId(name, int(namespace))


async def add_method(server, parent, method):
    async def call(_parent):
        say("call", method["name"])
        sources = method.get("outputs", {}).values()
        return [(await server.get_node(node_id(source)).read_data_value()).Value for source in sources]

    outputs = [ua.Argument(Name=name, DataType=ua.NodeId(24)) for name in method.get("outputs", {})]
    await parent.add_method(node_id(method["id"]), ua.QualifiedName(method["name"], 2), call, [], outputs)


async def secure(server, description):
    server.set_security_policy([ua.SecurityPolicyType[name] for name in description["security"]])
    key, certificate = (Path(description["keys"]) / name for name in ("key.pem", "certificate.der"))
    usage = [ExtendedKeyUsageOID.SERVER_AUTH]
    await setup_self_signed_certificate(key, certificate, APPLICATION_URI, "127.0.0.1", usage, {})
    await server.load_certificate(certificate)
    await server.load_private_key(key)


async def main(description):
    server = Server(user_manager=Users(description.get("login")))
    await server.init()
    await server.set_application_uri(APPLICATION_URI)
    server.set_endpoint(description["url"])
    await secure(server, description)
    for uri in description["namespaces"]:
        await server.register_namespace(uri)

    parent = await server.nodes.objects.add_object(node_id(description.get("object", "ns=2;s=Plc")), "2:Plc")
    for number, (name, (kind, value, *flags)) in enumerate(description["variables"].items()):
        node = await parent.add_variable(node_id(name), f"2:V{number}", value, ua.VariantType[kind])
        await node.set_writable("read-only" not in flags)
    for method in description.get("methods", []):
        await add_method(server, parent, method)
    machines = {node_id(one["command"]): Machine(server, one) for one in description.get("machines", [])}

    async def on_write(event, _dispatcher):
        for write, status in zip(event.request_params.NodesToWrite, event.response_params, strict=True):
            if event.is_external and status.is_good():
                value = write.Value.Value
                name = write.NodeId.Identifier.rsplit("PLC_PRG.", 1)[-1]
                say("write", name, value.VariantType.name, json.dumps(value.Value))
                if write.NodeId in machines:
                    machines[write.NodeId].obey(value.Value)

    async def before_write(event, _dispatcher):
        if event.is_external and event.request_params.NodesToWrite[0].NodeId not in machines:
            say("waiting")
            await asyncio.sleep(description["slowParameters"])

    server.subscribe_server_callback(CallbackType.PostWrite, on_write)
    if "slowParameters" in description:
        server.subscribe_server_callback(CallbackType.PreWrite, before_write)
    async with server:
        say("ready")
        # Bounds the life of a server whose test was killed.
        await asyncio.sleep(900)


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    asyncio.run(main(json.loads(sys.argv[1])))
