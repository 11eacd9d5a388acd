"""The colours of every picture and chart. They are in theme.json, which the browser reads too."""

import json
from pathlib import Path

THEME = json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
