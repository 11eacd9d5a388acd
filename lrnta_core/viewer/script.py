"""The viewer's modules as one script, for a host that can take only one."""

import json
import re
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).with_name("js")
THEME = json.loads((FOLDER / "theme.json").read_text(encoding="utf-8"))
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.MULTILINE)
_THEME_IMPORT = 'import THEME from "./theme.json" with { type: "json" };'


@cache
def script(entry: str) -> str:
    """``entry`` after all that it imports. The modules then share one namespace."""
    parts: dict[str, str] = {}

    def include(name: str) -> None:
        if name not in parts:
            text = (FOLDER / name).read_text(encoding="utf-8")
            for imported in _IMPORT.findall(text):
                include(imported)
            text = _IMPORT.sub("", text)
            parts[name] = text if name == entry else re.sub(r"(?m)^export ", "", text)

    include(entry)
    sheets = sorted(FOLDER.glob("*.css"))
    style = json.dumps("".join(sheet.read_text(encoding="utf-8") for sheet in sheets))
    joined = "\n".join(parts.values()).replace(_THEME_IMPORT, f"const THEME = {json.dumps(THEME)};")
    return joined.replace('"the style sheet"', style)
