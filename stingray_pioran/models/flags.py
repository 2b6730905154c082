"""The base of the parts of a model whose arguments are all True or False."""

from dataclasses import dataclass, fields

from ..utils import require_flag


@dataclass(frozen=True, repr=False)
class Flags:
    """A frozen dataclass that checks its flags, and shows only those that were changed."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = require_flag(field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, value)

    def __repr__(self) -> str:
        changed = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)}' for n in changed)})"
