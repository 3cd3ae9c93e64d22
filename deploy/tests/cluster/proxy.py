"""An HTTP proxy that prints where each tunnel is to go, and reaches only one address.

Arguments: the port to listen on, and that address.
"""

import asyncio
import contextlib
import sys


async def pump(reader, writer):
    with contextlib.suppress(OSError), contextlib.closing(writer):
        while data := await reader.read(2**16):
            writer.write(data)
            await writer.drain()


async def tunnel(reader, writer):
    target = (await reader.readuntil(b"\r\n\r\n")).split()[1].decode()
    print(target, flush=True)
    if target != sys.argv[2]:
        writer.close()
        return
    far_reader, far_writer = await asyncio.open_connection(*target.split(":"))
    writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
    await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))


async def serve():
    await (await asyncio.start_server(tunnel, port=int(sys.argv[1]))).serve_forever()


if __name__ == "__main__":
    asyncio.run(serve())
