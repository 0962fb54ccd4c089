"""What all parts of the schema share: strictness, and the metadata that the key table is made from."""

from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, model_serializer, model_validator

from windfolio.scenario.problems import KeyProblem, suggestion


def key(kind: str, unit: str, meaning: str, absent: str = "", **rules: Any) -> Any:
    """Declare a key. `absent` words its default where the value alone would not tell."""
    return Field(
        description=meaning, json_schema_extra={"kind": kind, "unit": unit, "absent": absent}, **rules
    )


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    dumped_only_if_given: ClassVar[tuple[str, ...]] = ()
    """Optional keys that have a default. A scenario that does not use them is written without them."""

    @classmethod
    def file_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_and_drop_null_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = cls.file_keys()
        for given in data:
            if given not in known:
                raise KeyProblem(f"unknown key. {suggestion(given, known)}", given)
        return {given: value for given, value in data.items() if value is not None}

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: Any) -> Any:
        unused = set(self.dumped_only_if_given) - self.model_fields_set
        return {name: value for name, value in dump(self).items() if name not in unused}
