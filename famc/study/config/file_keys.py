"""The keys that say where a file's table is, and what its times are."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from famc.files.instruments.options import require_line_range
from famc.study.config import fields
from famc.study.config.fields import COUNT, Keys


def _line_range(lines: list[int]) -> list[int]:
    require_line_range(lines)
    return lines


LineRange = Annotated[
    list[Annotated[int, COUNT]],
    Field(title="line numbers"),
    BeforeValidator(fields.listed),
    AfterValidator(_line_range),
]


class TableKeys(Keys):
    lines: LineRange | None = None
    """The table's first and last line in a text file, with its header, as in `[20, 30]`. The last may be omitted."""
    sample_rate: fields.SampleRate | None = None
    """For a file without times. Its first row is at 0 s."""
