import re
import subprocess
import sys

import pytest

from measureloop.blocks import InputError
from measureloop.runner.simulation import memory

LIMITED = """
import resource, sys
from measureloop.runner.simulation.memory import allocate_records
resource.setrlimit(getattr(resource, sys.argv[1]), (10**9, 10**9))
allocate_records(1, 10**9 // 2)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems enforce these limits loosely")
@pytest.mark.parametrize(("kind", "flag"), [("RLIMIT_AS", "-v"), ("RLIMIT_DATA", "-d")])
def test_a_limit_of_the_process_is_named(kind, flag):
    said = subprocess.run([sys.executable, "-c", LIMITED, kind], capture_output=True, text=True)
    expected = rf"need 8.0 GB, and \d+ MB is free under the `ulimit {flag}` limit of 1.0 GB"
    assert re.search(expected, said.stderr)


VERSION_2 = {
    "job/memory.max": "300000000",
    "job/memory.current": "250000000",
    "job/memory.stat": "anon 9\nactive_file 20000000\ninactive_file 30000000",
    "job/step/memory.max": "max",
}
VERSION_1 = {
    "memory/job/memory.limit_in_bytes": "300000000",
    "memory/job/memory.usage_in_bytes": "250000000",
    "memory/job/memory.stat": "inactive_file 9\ntotal_inactive_file 50000000",
    "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
}
CONTAINER = {name.replace("job/", "", 1): text for name, text in VERSION_1.items()}


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job/step", VERSION_2),
        ("5:cpu:/other\n4:memory:/job/step\n0::/", VERSION_1),
        ("4:memory:/as/the/host/sees/it", CONTAINER),
    ],
)
def test_the_limit_of_a_control_group_above_is_named(groups, files, tmp_path, monkeypatch):
    for name, text in (files | {"own": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    memory.check_records(1, 6_000_000)
    with pytest.raises(InputError, match=r"112 MB, and 100 MB is free .*cgroup\) limit of 300 MB"):
        memory.check_records(1, 7_000_000)
