"""Warnings as data. They are called notices in the code, because Python has a `Warning` of its own."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_serializer

from windfolio.errors import KeyPath


class Notice(BaseModel):
    """An assumption or a doubt that the user should read before trusting the numbers.

    Args:
        code: Names the kind of warning, for programs. It is the same in every release.
        message: What is assumed or in doubt. The cure is added to it, so that it can be shown alone.
        cure: What the user can do about it, if anything.
        key: The path of the scenario's key that it is about, if there is one.
    """

    model_config = ConfigDict(frozen=True, defer_build=True)

    code: str
    message: str
    cure: str = ""
    key: KeyPath = ()

    def __init__(self, code: str = "", message: Any = None, cure: str = "", **more: Any) -> None:
        # A saved warning has its cure in its message already.
        if isinstance(message, str) and not message.endswith(cure):
            message = f"{message} {cure}"
        super().__init__(code=code, message=message, cure=cure, **more)

    @property
    def cause(self) -> str:
        """The message without the cure."""
        return self.message.removesuffix(self.cure).rstrip()

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, as plain Python data."""
        return self.model_dump(mode="json")

    @model_serializer(mode="wrap")
    def _without_empty_parts(self, dump: Any) -> Any:
        return {name: value for name, value in dump(self).items() if value or name not in ("cure", "key")}
