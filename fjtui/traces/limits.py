"""How much the readers accept. Each limit is far above what real logs reach."""

from fjtui.engine.errors import InputError

LINE_BYTES = 64 << 20
TABLE_LINE_BYTES = 1 << 20
LINES = 50_000_000
TASKS = 10_000_000


def check_tasks(count: int, name: str) -> None:
    """Refuse a file once it has shown more tasks than the limit."""
    if count > TASKS:
        raise InputError(f"{name} has more than {TASKS:,} tasks, the limit; give a shorter period")


def line_too_long(name: str, line: int, limit: int) -> InputError:
    return InputError(
        f"{name}, line {line}: longer than {limit >> 20} MiB, the limit; give a file with one"
        " task or event a line"
    )
