"""A stand-in for the PLC of a bottle filler, for the tutorial "Connect a PLC".

It needs the package asyncua. It keeps its key and certificate in the folder `plc-keys`.
"""

import asyncio
import logging
from pathlib import Path

from asyncua import ua
from asyncua.common.node import Node
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.server.server import Server
from cryptography.x509.oid import ExtendedKeyUsageOID

URL = "opc.tcp://127.0.0.1:4840"
NAMESPACE = "urn:example:filler"
APPLICATION_URI = "urn:example:filler:plc"
SCAN_SECONDS = 0.02
FILL_SECONDS = 0.5

# The numbers that PLC2Skill uses.
NO_COMMAND = 0
START = 1
RESET = 2
STOP = 8

IDLE = 1
EXECUTE = 3
COMPLETE = 5
STOPPED = 14


async def secure(server: Server) -> None:
    """Makes the server take only signed and encrypted connections."""
    folder = Path("plc-keys")
    folder.mkdir(exist_ok=True)
    key = folder / "key.pem"
    certificate = folder / "certificate.der"
    usage = [ExtendedKeyUsageOID.SERVER_AUTH]
    await setup_self_signed_certificate(key, certificate, APPLICATION_URI, "127.0.0.1", usage, {})
    await server.set_application_uri(APPLICATION_URI)
    await server.load_certificate(certificate)
    await server.load_private_key(key)
    server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])


async def add_variable(server: Server, name: str, value: float) -> Node:
    namespace = await server.get_namespace_index(NAMESPACE)
    variable = await server.nodes.objects.add_variable(f"ns={namespace};s={name}", f"{namespace}:{name}", value)
    await variable.set_writable()
    return variable


async def main() -> None:
    server = Server()
    await server.init()
    server.set_endpoint(URL)
    await secure(server)
    await server.register_namespace(NAMESPACE)
    command_variable = await add_variable(server, "Fill.command", NO_COMMAND)
    state_variable = await add_variable(server, "Fill.state", IDLE)
    volume_variable = await add_variable(server, "Fill.volume", 0.0)
    filled_variable = await add_variable(server, "Fill.filled", 0.0)

    async with server:
        print(f"The filler is listening on {URL}", flush=True)
        state = IDLE
        seconds_left = 0.0
        while True:
            await asyncio.sleep(SCAN_SECONDS)
            seconds_left -= SCAN_SECONDS
            command = await command_variable.read_value()
            if command != NO_COMMAND:
                await command_variable.write_value(NO_COMMAND)

            if command == STOP:
                state = STOPPED
            elif command == START and state == IDLE:
                state = EXECUTE
                seconds_left = FILL_SECONDS
            elif command == RESET and state in (COMPLETE, STOPPED):
                state = IDLE
            elif state == EXECUTE and seconds_left <= 0:
                await filled_variable.write_value(await volume_variable.read_value())
                state = COMPLETE
            else:
                continue
            await state_variable.write_value(state)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    asyncio.run(main())
