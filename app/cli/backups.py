"""`structride backup` and `structride restore`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from structride.app.cli.options import variable
from structride.errors import StoreError

Redis = Annotated[str | None, variable("redis", "A Redis URL. Without it, the embedded server's --data-dir is used.")]
DataDir = Annotated[Path, variable("data_dir", "Where the embedded server keeps data.")]
Regions = Annotated[list[str] | None, typer.Option(help="Only this region. It may be repeated.", metavar="NAME")]
DATA_DIR = Path("structride-data")


def backup(
    *,
    out: Annotated[Path, typer.Option(help="The file to write, such as monday.jsonl.gz.")],
    redis: Redis = None,
    data_dir: DataDir = DATA_DIR,
    region: Regions = None,
) -> None:
    """Save a service's data, even while it runs, in a file that any Redis or Valkey server can take in."""
    from structride.store.backups.taking import back_up

    if not redis and not (data_dir / "appendonlydir").is_dir():
        raise StoreError(f"There is no service's data in {data_dir}. Pass the --data-dir or --redis that `serve` has.")
    with _server(redis, data_dir, may_be_running=True) as url:
        regions = back_up(url, out, region or [])
    print(f"Saved {_naming(regions)} in {out} ({out.stat().st_size / 1000:,.0f} kB).")


def restore(
    file: Annotated[Path, typer.Argument(help="A file from `structride backup`.")],
    *,
    redis: Redis = None,
    data_dir: DataDir = DATA_DIR,
    region: Regions = None,
) -> None:
    """Put a backup in a new --data-dir, or on a Redis server that does not have its regions yet."""
    from structride.store.backups import restoring

    regions = restoring.regions_to_restore(file, region or [])
    with _server(redis, data_dir, may_be_running=False) as url:
        restoring.restore(url, file, regions)
    print(
        f"Restored {_naming(regions)}. Start `serve` with {'the same --redis' if redis else f'--data-dir {data_dir}'}."
    )


@contextlib.contextmanager
def _server(url: str | None, folder: Path, *, may_be_running: bool) -> Iterator[str]:
    from structride.store.connection import Unavailable, without_password
    from structride.store.embedded import embedded_server, running_server

    with contextlib.ExitStack() as stack:
        url = url or (may_be_running and running_server(folder)) or stack.enter_context(embedded_server(folder))[0]
        try:
            yield url
        except Unavailable as error:
            cause = str(error).rpartition("caused error: ")[2]  # a pipeline's error first quotes the data
            raise StoreError(f"Cannot use Redis at {without_password(url)}: {cause}") from error


def _naming(regions: list[str]) -> str:
    return f"the region{'s' * (len(regions) > 1)} {', '.join(regions)}"
