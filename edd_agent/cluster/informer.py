"""A local copy of the objects of one kind, kept current by listing and then watching."""

import asyncio
import contextlib
from collections.abc import Callable
from http import HTTPStatus
from typing import Generic, NoReturn, TypeVar

import structlog

from edd_agent.cluster.api_server import ApiServer, ApiServerError, Json, Kind
from edd_agent.cluster.backoff import Backoff

Record = TypeVar("Record")

# TCP finds a connection that is dead, but not one that a load balancer holds open and no longer
# feeds. So a silent watch is reopened, the sooner the more surely it should have spoken.
# An event is certain when we have just written something.
_SILENCE_AFTER_A_WRITE_SECONDS = 20.0
# Once a watch has got past the version that it began at, a bookmark comes every minute.
_SILENCE_AFTER_AN_EVENT_SECONDS = 150.0
# Until then none may come, and each new connection costs a node about 6 kB.
_LONGEST_SILENCE_SECONDS = 1500.0
_CATCH_UP_SECONDS = 90.0
# A watch that ends sooner than this counts as a failure, however it ends.
_STEADY_SECONDS = 30.0


class Informer(Generic[Record]):
    """Keeps what `read` makes of each object, and sets `changed` when any of that changes.

    So a change to a field that `read` leaves out, such as a heartbeat, wakes nobody.

    Attributes:
        records: By the object's name.
        synced: Set once the first list is complete.
    """

    def __init__(
        self,
        api: ApiServer,
        kind: Kind,
        read: Callable[[Json], Record],
        changed: asyncio.Event,
        only_name: str | None = None,
    ) -> None:
        self.records: dict[str, Record] = {}
        self.synced = asyncio.Event()
        self._api = api
        self._kind = kind
        self._read = read
        self._changed = changed
        self._only_name = only_name
        self._version = ""
        self._advanced = asyncio.Event()
        self._first_version = ""
        self._written_version = 0
        self._silence: asyncio.Timeout | None = None

    async def run(self) -> NoReturn:
        backoff, must_list = Backoff(), True
        now = asyncio.get_running_loop().time
        while True:
            began, resumes = now(), not must_list
            try:
                if must_list:
                    await self._list()
                must_list = False
                await self._watch()
            except ApiServerError as error:
                # Any other answer may mean that our version is lost, as after etcd is restored.
                must_list = must_list or error.code not in (None, HTTPStatus.TOO_MANY_REQUESTS)
                if resumes and error.code == HTTPStatus.GONE:
                    continue  # The server is well, and has only forgotten so old a version.
                log = structlog.get_logger()
                log.warning("cannot watch", kind=self._kind.name, cause=str(error))
            if now() - began > _STEADY_SECONDS:
                backoff.reset()
            await backoff.wait()

    async def catch_up(self, written: Json | None) -> None:
        """Wait until the copy includes one of our own writes, so that it is not made twice."""
        if not written:
            return
        version = self._written_version = int(written["metadata"]["resourceVersion"])
        self._limit_silence()
        # After etcd is restored, versions go back, and this one may never come.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CATCH_UP_SECONDS):
                while int(self._version) < version:
                    self._advanced.clear()
                    await self._advanced.wait()
        self._written_version = 0
        self._limit_silence()

    async def _list(self) -> None:
        listed: dict[str, Record] = {}

        def take(body: Json) -> None:
            name, record = body["metadata"]["name"], self._read(body)
            # Keeping the equal old record spares a second copy of the cluster in memory.
            known = self.records.get(name)
            listed[name] = known if known is not None and known == record else record

        version = await self._api.list(self._kind, self._only_name, take)
        for name in self.records.keys() - listed.keys():
            self._forget(name)
        for name, record in listed.items():
            self._keep(name, record)
        self._advance(version)
        self.synced.set()

    async def _watch(self) -> None:
        self._first_version = self._version
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None) as self._silence:
                    self._limit_silence()
                    await self._api.watch(self._kind, self._only_name, self._version, self._take)
        finally:
            self._silence = None

    def _take(self, event: str, body: Json) -> None:
        if event == "DELETED":
            self._forget(body["metadata"]["name"])
        elif event != "BOOKMARK":
            self._keep(body["metadata"]["name"], self._read(body))
        self._advance(body["metadata"]["resourceVersion"])
        self._limit_silence()

    def _limit_silence(self) -> None:
        if not self._silence or self._silence.expired():
            return
        if int(self._version) < self._written_version:
            seconds = _SILENCE_AFTER_A_WRITE_SECONDS
        elif self._version != self._first_version:
            seconds = _SILENCE_AFTER_AN_EVENT_SECONDS
        else:
            seconds = _LONGEST_SILENCE_SECONDS
        self._silence.reschedule(asyncio.get_running_loop().time() + seconds)

    def _keep(self, name: str, record: Record) -> None:
        if self.records.get(name) != record:
            self.records[name] = record
            self._changed.set()

    def _forget(self, name: str) -> None:
        self.records.pop(name, None)
        self._changed.set()

    def _advance(self, version: str) -> None:
        self._version = version
        self._advanced.set()
