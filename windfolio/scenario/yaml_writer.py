"""Write plain data as YAML that reads back the same."""

import io
import re
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

_WORDS = re.compile(r"[^\W\d][\w ./-]*")


class _Representer(SafeRepresenter):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> Any:
        # Escaping all but plain words keeps text such as −5 from being read as a number.
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if _WORDS.fullmatch(text) else '"')


_Representer.add_representer(str, _Representer.represent_text)


def dump_yaml(data: dict[str, Any] | list[Any]) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.default_flow_style = None
    yaml.width = 4096
    yaml.representer.sort_base_mapping_type_on_output = False
    stream = io.StringIO()
    yaml.dump(data, stream)
    # The reader takes a bare no-break space for a space. They occur only inside double quotes here.
    return stream.getvalue().replace("\u00a0", "\\_")
