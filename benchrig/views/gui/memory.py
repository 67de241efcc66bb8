"""What the form keeps from one day to the next."""

import json
from contextlib import suppress

from PySide6 import QtCore

_KEY = "form"


class Memory:
    """Named sets of texts. Without a `store`, they last as long as the window."""

    def __init__(self, store: QtCore.QSettings | None = None) -> None:
        self._store = store
        self._sets: dict[str, dict[str, str]] = {}
        with suppress(ValueError, AttributeError):  # a damaged store is as good as an empty one
            stored = json.loads(str(store.value(_KEY, "{}"))) if store else {}
            self._sets = {
                name: {key: str(text) for key, text in texts.items()}
                for name, texts in stored.items()
            }

    def recall(self, name: str) -> dict[str, str]:
        return dict(self._sets.get(name, {}))

    def keep(self, name: str, texts: dict[str, str]) -> None:
        if texts != self.recall(name):
            self._sets[name] = texts
            if self._store:
                self._store.setValue(_KEY, json.dumps(self._sets))
