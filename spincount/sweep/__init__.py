"""The sweeps behind the workflow: config → cells → records → tables → figures → report."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from typing import Any

# Of run records and tables. When a column changes its meaning, raise it and migrate in read_record.
FORMAT_VERSION = 1

# Folders that 0.1.0 wrote import these by their bare names, and cells name `measure` so.
_MOVED = {
    f"{__name__}.{path.partition('.')[2]}": f"{__name__}.{path}"
    for path in (
        *("planning.cells", "planning.config", "judging.tables", "drawing.report"),
        *("running.job", "running.measure", "running.records"),
    )
}


class _ReleasedNames:
    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        pass

    def exec_module(self, module: Any) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])


sys.meta_path.append(_ReleasedNames())
