import hashlib
import shutil
import socket

import pytest

from volhouse.flows.identity import former_keys, project_key, resource_id


@pytest.fixture
def root(tmp_path):
    (tmp_path / "Risk desk" / ".prefect").mkdir(parents=True)
    return tmp_path / "Risk desk"


@pytest.fixture
def on(monkeypatch):
    return lambda host: monkeypatch.setattr(socket, "gethostname", lambda: host)


def released_key(host, root):
    return "risk-desk-" + hashlib.sha256(f"{host}:{root}".encode()).hexdigest()[:8]


def test_the_key_is_the_released_one_and_outlasts_the_hosts_name(root, on):
    on("first")
    assert project_key(root) == released_key("first", root)
    on("second")
    assert resource_id(root) == "volhouse.project." + released_key("first", root)
    assert former_keys(root) == []


@pytest.mark.parametrize("same_path", [True, False])
def test_a_copy_gets_its_own_key_even_at_the_same_path_of_another_machine(root, on, tmp_path, same_path):
    on("first")
    original = project_key(root)
    source = root.rename(tmp_path / "original") if same_path else root
    copy = shutil.copytree(source, root if same_path else tmp_path / "copy" / root.name)
    on("second")
    assert project_key(copy) == released_key("second", copy) != original
    assert former_keys(copy) == [original]


def test_the_released_versions_last_host_gives_the_former_key(root, on):
    (root / ".prefect" / "serve.txt").write_text("process 1 on first")
    on("second")
    assert project_key(root) == released_key("second", root)
    assert former_keys(root) == [released_key("first", root)]


@pytest.mark.parametrize("content", [b"", b"\xff", b"7", b"[1]", b"{}"])
def test_a_damaged_record_is_made_anew(root, on, content):
    (root / ".prefect" / "key.json").write_bytes(content)
    on("first")
    project_key(root)
    on("second")
    assert project_key(root) == released_key("first", root)
