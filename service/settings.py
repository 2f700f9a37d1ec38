"""Settings, from the command line or from FLIRTI_* environment variables."""

import ipaddress
import json
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from service import machine
from service.errors import StartError
from service.limits import Limits

DEFAULT_PORT = 8000
SHORTEST_KEY = 16
IDLE_PROCESS_BYTES = 200e6


def _own_port(value: object) -> object:
    """Ignore the FLIRTI_PORT=tcp://... that Kubernetes sets in every pod, once a Service is named flirti."""
    return DEFAULT_PORT if isinstance(value, str) and re.match("(tcp|udp|sctp)://", value) else value


def _checked_root_path(path: str) -> str:
    path = f"/{path.strip('/')}".rstrip("/")
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
        raise ValueError("must be a path such as /flirti, of letters, digits, dots, dashes and underscores")
    return path


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _checked_key(key: SecretStr) -> SecretStr:
    if not re.fullmatch(rf"[!-~]{{{SHORTEST_KEY},}}", key.get_secret_value()):
        raise ValueError(f"each key needs at least {SHORTEST_KEY} characters, in ASCII and without spaces")
    return key


def _checked_cluster(address: str) -> str:
    if find_spec("distributed") is None:
        raise ValueError("this needs the extra dask: pip install '.[dask]'")
    return address


def _checked_name(name: str) -> str:
    if not re.fullmatch("[!-~]([ -~]{0,62}[!-~])?", name):
        raise ValueError("this needs 1 to 64 characters, in ASCII and without spaces around them")
    return name


Key = Annotated[SecretStr, AfterValidator(_checked_key)]
Keys = Annotated[list[Key], NoDecode, BeforeValidator(_split)]


class NamedKey(BaseModel, frozen=True, hide_input_in_errors=True):
    """An entry of FLIRTI_KEYS."""

    name: Annotated[str, AfterValidator(_checked_name)]
    key: Key
    workspace: Annotated[str, AfterValidator(_checked_name)]
    access: Literal["write", "read", "predict"]


def _entries(value: object) -> object:
    """Parse FLIRTI_KEYS. No error quotes it, since any part of a mistyped value may be a key."""
    form = 'must be JSON such as [{"name": "ci", "key": "...", "workspace": "lab", "access": "write"}]'
    try:
        entries = json.loads(value) if isinstance(value, str) else value
    except json.JSONDecodeError as error:
        raise ValueError(f"{form}, but has a fault at character {error.pos + 1}") from None
    if not (isinstance(entries, list) and all(isinstance(each, dict) for each in entries)):
        raise ValueError(form)
    for number, entry in enumerate(entries, 1):
        if set(entry) != set(NamedKey.model_fields):
            raise ValueError(
                f"entry {number} must have the fields name, key, workspace and access, and no other"
            )
    return entries


def _distinct(entries: list[NamedKey], earlier: ValidationInfo) -> list[NamedKey]:
    """Refuse a key that would have two meanings, or that a name would give away."""
    keys = [*earlier.data.get("api_keys", ()), *earlier.data.get("predict_keys", ())]
    keys += [entry.key for entry in entries]
    for number, entry in enumerate(entries, 1):
        if keys.count(entry.key) > 1:
            raise ValueError(f"the key of entry {number} is also in another entry or setting")
        if any(key.get_secret_value() in f"{entry.name} {entry.workspace}" for key in keys):
            raise ValueError(f"the name or workspace of entry {number} holds a key, which logs would show")
    return entries


NamedKeys = Annotated[list[NamedKey], NoDecode, BeforeValidator(_entries), AfterValidator(_distinct)]


class Settings(BaseSettings, Limits):
    """All settings of a server or a worker. docs/reference/operations.md describes them."""

    model_config = SettingsConfigDict(
        env_prefix="FLIRTI_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = Field("127.0.0.1", min_length=1)
    port: Annotated[int, BeforeValidator(_own_port)] = Field(DEFAULT_PORT, ge=0, le=65535)
    root_path: Annotated[str, AfterValidator(_checked_root_path)] = ""
    data_dir: Path = Path("flirti-data")
    database_url: SecretStr | None = None
    workers: int = Field(default_factory=lambda: machine.cores(), ge=0, le=1024)
    dask_address: Annotated[str, AfterValidator(_checked_cluster)] | None = None
    lease_seconds: float = Field(10, ge=1, le=3600)
    api_keys: Keys = []
    predict_keys: Keys = []
    keys: NamedKeys = []
    allow_no_key: bool = False
    allowed_hosts: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []

    @property
    def database(self) -> Path | str:
        """The database's URL, or else the folder of the SQLite file."""
        return self.data_dir if self.database_url is None else self.database_url.get_secret_value()

    @property
    def room_for_a_job(self) -> float | None:
        """The bytes that a job may use: by default this machine's memory, if jobs are fitted here."""
        if self.max_job_bytes or not self.workers or self.dask_address:
            return self.max_job_bytes
        memory = machine.memory()
        if memory is None:
            return None
        return max(memory - (self.workers + 2) * IDLE_PROCESS_BYTES, memory / 4)

    def check_exposure(self) -> None:
        """Raise StartError if the service would be open to the network without a key."""
        has_keys = self.keys or self.api_keys or self.predict_keys
        if not (_is_loopback(self.host) or has_keys or self.allow_no_key):
            raise StartError(
                f"On {self.host}, anyone who reaches this machine could use the service. "
                "Set FLIRTI_KEYS or FLIRTI_API_KEYS, or FLIRTI_ALLOW_NO_KEY=true if something else guards it."
            )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def load(**options: Any) -> Settings:
    """Read the settings, or raise StartError. Options that are not None come before the environment."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        flag = f"--{name.replace('_', '-')} or " if name in options else ""
        cause = first["msg"].removeprefix("Value error, ")
        if name == "keys" and len(first["loc"]) == 3:
            _, index, field = first["loc"]
            cause = f"{field} of entry {int(index) + 1}: {cause}"
        raise StartError(f"{flag}FLIRTI_{name.upper()}: {cause}") from None
