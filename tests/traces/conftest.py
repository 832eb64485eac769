import pytest

from fjtui.engine.options.table_format import Conditions, TableFormat
from fjtui.traces.reader import read_workload


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read bytes or text as the file `trace`, with the given table options."""
    file = tmp_path_factory.mktemp("read") / "trace"

    def read(content, **options):
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        if "where" in options:
            options["where"] = Conditions().parse(options["where"])
        return read_workload(str(file), TableFormat(**options))

    return read
