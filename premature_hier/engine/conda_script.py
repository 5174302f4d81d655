"""Install conda packages: `python conda_script.py PREFIX DOWNLOADS CHANNEL SPEC`.

This runs as a process of its own. py-rattler needs an event loop, which a notebook has already
taken, and its downloads go on in native threads after Ctrl-C.
"""

import asyncio
import os
import sys
import threading
from pathlib import Path


async def install(prefix: Path, downloads: Path, channel: str, spec: str) -> None:
    """Solve for one package, and install it with all that it needs."""
    import rattler

    client = rattler.Client.default_client()
    gateway = rattler.Gateway(cache_dir=downloads / "index", client=client)
    records = await rattler.solve(
        [channel], [spec], gateway=gateway, virtual_packages=rattler.VirtualPackage.detect()
    )
    await rattler.install(
        records, prefix, cache_dir=downloads / "packages", show_progress=False, client=client
    )


def _end_with_parent(pipe: int) -> None:
    # A killed parent has lost the lock, so another process may now be writing the prefix.
    os.read(pipe, 1)
    os._exit(1)


def main(prefix: str, downloads: str, channel: str, spec: str) -> None:
    """Install, and exit with 0 or with the cause of the failure."""
    # On Windows a wait on standard input itself would hold up the loading of native libraries.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_parent, args=[pipe], daemon=True).start()
    try:
        asyncio.run(install(Path(prefix), Path(downloads), channel, spec))
    except Exception as error:
        print(f"{type(error).__name__}: {error}", flush=True)
        os._exit(1)
    os._exit(0)  # without waiting for the native threads


if __name__ == "__main__":
    main(*sys.argv[1:])
