"""Who a credential belongs to, and what each may reach."""

import base64
import hmac
import ipaddress
import logging
import re
import time
from collections.abc import Iterable
from typing import NamedTuple

from structride.app.problems import Refusal
from structride.errors import InputError
from structride.store.layout import REGION_PATTERN

SHORT_KEY = 16
# Anything that these do not name is the operator's alone.
PUBLIC = re.compile(r"/(healthz|readyz|driver|rider|web/.+|docs|openapi\.json|gofs/[^/]+|static-offline-docs/[^/]+)?")
OWN_ROUTES = {  # the method, and what follows the subject's own path
    "vehicle": re.compile(
        r"GET (/schedule|/shifts|/plan)?|PUT (/status)?|POST /pings"
        r"|POST /stops/[^/]+/(complete|no-show|on-the-way|boarding)"
    ),
    "request": re.compile(r"GET |PATCH |DELETE |POST /cancel"),
}
FIXED_SIZE = "driver"  # in a token, in place of "vehicle"
TOKEN = re.compile(
    rf"sr1\.(vehicle|{FIXED_SIZE}|request)\.({REGION_PATTERN})\.([\w-]+)\.(\d{{1,12}})\.([0-9a-f]{{64}})", re.ASCII
)
FORWARDING_HEADER = re.compile(rb"via|cdn-loop|.*forwarded.*|.*-(real|client|connecting)-ip|x-(envoy|original)-.*")

log = logging.getLogger(__name__)


class Claim(NamedTuple):
    """What a token says of itself."""

    kind: str
    region: str
    id: str
    expires: int  # real seconds since 1970
    may_resize: bool = True

    @property
    def subject(self) -> str:
        return f"{self.kind}:{self.id}"

    def reaches(self, method: str, path: str) -> bool:
        own = f"/{self.kind}s/{self.id}"
        if path.startswith(own) and OWN_ROUTES[self.kind].fullmatch(f"{method} {path.removeprefix(own)}"):
            return True
        return method == "GET" and path in ("/clock", "/map")


class Access:
    """A token is signed with an operator's key and its subject's stored grant, and dies with either.

    No token holder sees the grant, so a token is no help in guessing the key.
    """

    def __init__(self, keys: str | None, *, host: str = "localhost") -> None:
        self.keys = [key.strip() for key in keys.split(",")] if keys else []
        self._host = host.lower()
        if not all(re.fullmatch(r"[!-~]+", key) for key in self.keys):
            raise InputError("STRUCTRIDE_API_KEY must be keys of printable ASCII, with commas between and no spaces.")
        if any(len(key) < SHORT_KEY for key in self.keys):
            log.warning("A key this short can be guessed. Make one with `openssl rand -hex 32`.")

    def is_operator(self, credential: str) -> bool:
        return any(hmac.compare_digest(credential.encode(), key.encode()) for key in self.keys)

    def issue(self, claim: Claim, grant: str) -> str:
        return _sign(claim, self.keys[0] if self.keys else "", grant)

    def confirms(self, token: str, claim: Claim, grant: str) -> bool:
        return any(hmac.compare_digest(token, _sign(claim, key, grant)) for key in self.keys)

    def check_local(self, host: str, origin: str | None) -> None:
        """With no key, keep out other sites' pages, even one whose name has been pointed at this machine."""
        name = re.sub(r":\d*$", "", host).strip("[]").lower()
        if name not in ("localhost", self._host) and not is_loopback(name):
            raise Refusal(403, "foreign_host", "With no STRUCTRIDE_API_KEY, the Host header must name this machine.")
        if origin is not None and origin.lower() != f"http://{host.lower()}":
            raise Refusal(403, "foreign_origin", "With no STRUCTRIDE_API_KEY, only the service's own pages may call.")


def refuse_forwarded(headers: Iterable[bytes], http_version: str) -> None:
    """A proxy makes anyone's call look local. By default nginx adds no header, but it does speak HTTP/1.0."""
    signs = [f"has the header {name.decode('latin-1'):.60}" for name in headers if FORWARDING_HEADER.fullmatch(name)]
    if signs or http_version == "1.0":
        sign = signs[0] if signs else "uses HTTP/1.0"
        raise Refusal(403, "forwarded", f"This call {sign}, as a proxy's does. Behind a proxy, set STRUCTRIDE_API_KEY.")


def read_claim(token: str) -> Claim | None:
    """Return None unless it has a token's form and has not expired. The signature is still to be confirmed."""
    if not (parts := TOKEN.fullmatch(token)) or int(parts[4]) <= time.time():
        return None
    try:
        name, fixed = base64.urlsafe_b64decode(parts[3] + "==").decode(), parts[1] == FIXED_SIZE
        return Claim("vehicle" if fixed else parts[1], parts[2], name, int(parts[4]), may_resize=not fixed)
    except ValueError:
        return None


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def _sign(claim: Claim, key: str, grant: str) -> str:
    """Every character is one that a websocket's subprotocol may hold."""
    name = base64.urlsafe_b64encode(claim.id.encode()).decode().rstrip("=")
    text = f"sr1.{claim.kind if claim.may_resize else FIXED_SIZE}.{claim.region}.{name}.{claim.expires}"
    return f"{text}.{hmac.digest(key.encode(), f'{grant} {text}'.encode(), 'sha256').hex()}"
