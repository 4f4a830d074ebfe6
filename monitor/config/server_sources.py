"""The settings of the sources that are servers: SQL, Ignition, OPC UA, PI Web API and InfluxDB."""

from __future__ import annotations

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from monitor.base.quality import Convention
from monitor.base.units import Delay, Duration
from monitor.config.base import LocalPath, ZoneName, folder_of
from monitor.config.computed import SourceTable
from monitor.config.oauth import OAuth
from monitor.config.web import is_loopback

Name = Annotated[str, Field(min_length=1)]
Names = Annotated[
    tuple[Name, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]
TimeFormat = Literal["datetime", "epoch_s", "epoch_ms", "epoch_us", "epoch_ns"]

_PARAMETER = re.compile(r"(?<![:\w\\]):(\w+)(?!:)")  # as SQLAlchemy finds them
_COMMENT = re.compile(r"--[^\n]*|/\*.*?\*/", re.DOTALL)


def parameters_of(query: str) -> set[str]:
    """The names of a query's bound parameters."""
    return set(_PARAMETER.findall(query))


def _select(text: str) -> str:
    text = text.strip().lstrip(";")  # SQL Server's users write ;WITH
    if not re.match(r"[\s(]*(select|with)\b", _COMMENT.sub(" ", text), re.IGNORECASE):
        raise ValueError("a query must start with SELECT or WITH: the plant is only ever read.")
    return text.strip().rstrip(";")


def _database_url(text: str, info: ValidationInfo) -> str:
    from monitor.config.engines import checked_url

    return checked_url(text, folder_of(info))


def _server_url(text: str, schemes: tuple[str, ...], example: str) -> str:
    try:
        parts = urlsplit(text.strip())
        usable = parts.scheme in schemes and parts.hostname and parts.port != 0 and not parts.query
    except ValueError:
        usable = False
    if "@" in text:
        raise ValueError("the URL must not hold a login. Use `username` and `password_env`.")
    if not usable:
        raise ValueError(f"this is not the server's URL. Write it like {example}.")
    return text.strip()


class ServerSettings(SourceTable):
    """How long a server is waited for, and how often it is asked again."""

    timeout: Duration = 60.0
    retries: int = Field(3, ge=0, le=10)
    retry_wait: Delay = 1.0  # before the first retry; doubled for each further one


class DatabaseSettings(ServerSettings):
    """A historian that is reached through SQL."""

    url: Annotated[str, AfterValidator(_database_url)] = Field(repr=False)
    password_env: Name | None = None


class SqlSettings(DatabaseSettings):
    """A table, a view or a query: long if `tag_column` is given, else one column a tag."""

    type: Literal["sql"] = "sql"
    table: Name | None = None
    query: Annotated[str, AfterValidator(_select)] | None = None
    time_column: Name = "time"
    tag_column: Name | None = None
    value_column: Name = "value"
    quality_column: Name | None = None
    quality_suffix: Name | None = None
    quality: Convention | None = None
    time_format: TimeFormat = "datetime"
    timezone: ZoneName | None = None
    order_column: Name | None = None
    tags_query: Annotated[str, AfterValidator(_select)] | None = None

    @property
    def parameters(self) -> set[str]:
        """The names of the query's bound parameters."""
        return parameters_of(self.query or "")

    @property
    def windowed(self) -> bool:
        """Whether the query picks its own span of time, and so is run as it is written."""
        return "start" in self.parameters

    @property
    def long(self) -> bool:
        """Whether a row holds one value, as opposed to one value of each tag."""
        return self.tag_column is not None or "tag" in self.parameters

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("give either `table` or `query`, not both or neither.")
        if (self.quality is None) != (self.quality_column is None and self.quality_suffix is None):
            raise ValueError(
                "`quality_column` (or `quality_suffix`) and `quality` go together: the same code "
                "means good in one system and bad in another."
            )
        if not self.long and ("value_column" in self.model_fields_set or self.tags_query):
            raise ValueError("`value_column` and `tags_query` are for one row a value: add `tag_column`.")
        if self.quality_suffix and (self.long or self.quality_column):
            raise ValueError("`quality_suffix` is for one column a tag, and no `quality_column`. Remove one.")
        if unknown := self.parameters - {"tag", "start", "end"}:
            raise ValueError(
                f"`query` has the parameter :{min(unknown)}, but only :tag, :start and :end are given. "
                "Write a colon that is no parameter as \\:."
            )
        if self.windowed != ("end" in self.parameters):
            raise ValueError("`query` must use both :start and :end, or neither.")
        return self


class IgnitionSettings(DatabaseSettings):
    """The database of Ignition's tag historian."""

    type: Literal["ignition"] = "ignition"
    gateway: Names | None = None  # several, if it was renamed
    provider: Name | None = None


class LoginSettings(ServerSettings):
    """A server that may want a user name and password."""

    username: Name | None = None
    password_env: Name | None = None

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if (self.username is None) != (self.password_env is None):
            raise ValueError("`username` and `password_env` go together.")
        return self


class OpcUaSettings(LoginSettings):
    """An OPC UA server with historical access."""

    type: Literal["opcua"] = "opcua"
    url: str
    namespace: Annotated[int, Field(ge=0, le=65535)] | Name | None = None
    security: Literal["none", "sign", "encrypt"] = "none"
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    certificate: LocalPath | None = None
    private_key: LocalPath | None = None
    private_key_password_env: Name | None = None
    server_certificate: LocalPath | None = None
    user_certificate: LocalPath | None = None
    user_private_key: LocalPath | None = None
    allow_plain_password: bool = False
    page_size: int = Field(10_000, ge=2)

    @field_validator("url")
    @classmethod
    def _url(cls, text: str) -> str:
        return _server_url(text, ("opc.tcp",), "opc.tcp://historian:4840")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        files = (self.certificate, self.private_key, self.server_certificate)
        if self.security == "none" and any(files):
            raise ValueError('certificates are used only with security = "encrypt" or "sign". Add that.')
        if self.security != "none" and not all(files):
            raise ValueError(
                f'security = "{self.security}" needs `certificate`, `private_key` and `server_certificate`.'
            )
        if (self.user_certificate is None) != (self.user_private_key is None):
            raise ValueError("`user_certificate` and `user_private_key` go together.")
        if self.user_certificate and self.username:
            raise ValueError("log in with `username` or with `user_certificate`, not both.")
        return self


class PiWebApiSettings(LoginSettings):
    """A PI Web API server."""

    type: Literal["piwebapi"] = "piwebapi"
    url: str
    server: Name | None = None
    kerberos: bool = False
    kerberos_host: Name | None = None
    kerberos_delegate: bool = False
    oauth: OAuth | None = None
    token_env: Name | None = None
    ca_file: LocalPath | None = None
    page_size: int = Field(50_000, ge=2)

    @field_validator("url")
    @classmethod
    def _url(cls, text: str) -> str:
        return _server_url(text, ("https", "http"), "https://pi.example.com/piwebapi").rstrip("/")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        by_name = "kerberos" if self.kerberos else "username"  # Kerberos can take a user name too
        logins = [f"`{key}`" for key in (by_name, "oauth", "token_env") if getattr(self, key)]
        if len(logins) > 1:
            raise ValueError(f"log in with {logins[0]} or with {logins[1]}, not both.")
        for key in ("kerberos_host", "kerberos_delegate"):
            if getattr(self, key) and not self.kerberos:
                raise ValueError(f"`{key}` is used only with kerberos = true. Add that.")
        if logins and urlsplit(self.url).scheme == "http":
            raise ValueError("a login would cross the network unencrypted. Use an https:// URL.")
        return self


class InfluxDbSettings(LoginSettings):
    """An InfluxDB server of version 1, 2 or 3."""

    type: Literal["influxdb"] = "influxdb"
    url: str
    database: Name  # in version 2, the bucket
    retention_policy: Name | None = None
    token_env: Name | None = None
    allow_plain_password: bool = False
    quality_key: Name | None = None
    quality: Convention | None = None
    ca_file: LocalPath | None = None
    page_size: int = Field(50_000, ge=2)

    @field_validator("url")
    @classmethod
    def _url(cls, text: str) -> str:
        return _server_url(text, ("https", "http"), "https://influx.example.com:8086").rstrip("/")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.username and self.token_env:
            raise ValueError("log in with `username` or with `token_env`, not both.")
        if (self.quality is None) != (self.quality_key is None):
            raise ValueError(
                "`quality_key` and `quality` go together: systems differ on which codes are good."
            )
        parts = urlsplit(self.url)
        exposed = parts.scheme == "http" and not is_loopback(str(parts.hostname))
        if exposed and (self.username or self.token_env) and not self.allow_plain_password:
            raise ValueError(
                "a login would cross the network unencrypted. Use an https:// URL, or else set "
                "allow_plain_password = true."
            )
        return self
