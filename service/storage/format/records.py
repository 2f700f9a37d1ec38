"""Defines a record, which is the stored form of one of the engine's dataclasses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar, cast

from pydantic import BaseModel, ConfigDict, Field

Stored = TypeVar("Stored")
Content = dict[str, Any]  # nested dictionaries and lists, which hold arrays
Migration = Callable[[Content], Content]


class Record(BaseModel):
    """A record's fields are the stored keys. No field has a default, which would hide a damaged file."""

    model_config = ConfigDict(extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    stands_for: ClassVar[Callable[..., Any]]

    def build(self) -> Any:
        """Return the engine's object that this record stands for."""
        fields = type(self).model_fields
        return type(self).stands_for(**{fields[key].alias or key: _built(value) for key, value in self})


def attribute(name: str) -> Any:
    """Mark a key whose value the engine keeps under another name."""
    return Field(alias=name)


def _built(value: Any) -> Any:
    if isinstance(value, Record):
        return value.build()
    if isinstance(value, list):
        return [_built(item) for item in value]
    return {key: _built(item) for key, item in value.items()} if isinstance(value, dict) else value


@dataclass(frozen=True)
class Format(Generic[Stored]):
    """The present record of a dataset or a model, with the steps that bring older content up to it."""

    root: type[Record]
    migrations: Sequence[Migration]  # the first leads from format 1 to format 2

    @property
    def number(self) -> int:
        return 1 + len(self.migrations)

    def record_of(self, value: Stored) -> Record:
        return self.root.model_validate(value, from_attributes=True)

    def migrated(self, content: Content, number: int) -> Content:
        """Bring content from the format `number` to the present one."""
        for migration in self.migrations[number - 1 :]:
            content = migration(content)
        return content

    def parse(self, content: Content) -> Record:
        """Check content of the present format, and raise pydantic's ValidationError if it is wrong."""
        return self.root.model_validate(content, by_alias=False, by_name=True)

    def build(self, record: Record) -> Stored:
        return cast(Stored, record.build())
