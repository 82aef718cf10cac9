"""Who may ask, and what may be reached."""

import json
import os

import psutil
import pytest

from measureloop.runner.editor import app, guards

EMPTY = {"version": 1, "dt": 1, "blocks": {}}
MODULES = [getattr(app, name) for name in dir(app) if name.endswith(("_routes", "uploads"))]
ROUTES = [(min(route.methods), route.path) for module in MODULES for route in module.routes]


@pytest.fixture
def outside(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    (folder / "secret.json").write_text(json.dumps(EMPTY | {"name": "secret"}))
    yield folder
    assert os.listdir(folder) == ["secret.json"]
    assert "secret" in (folder / "secret.json").read_text()


def test_it_listens_on_the_loopback_address_only(serve):
    port = serve().port
    own = psutil.Process().net_connections()
    assert {c.laddr.ip for c in own if c.status == "LISTEN" and c.laddr.port == port} == {
        "127.0.0.1"
    }


def test_every_route_needs_this_editor_s_token(serve):
    client, other = serve(), serve()
    assert len(ROUTES) > 8
    for method, path in [("GET", "/"), ("GET", "/static/main.js"), ("GET", "/none"), *ROUTES]:
        wrong = ("", "%C3%A9", client.token[:-1], client.token + "0", other.token)
        for address in (path, *(a for t in wrong for a in (f"/{t}{path}", f"{path}?token={t}"))):
            assert client.send(method, address).status == 403, address
    for each in (client, other):
        assert each.send("GET", f"/?token={each.token}").status == 200
        assert each.send("GET", f"/{each.token}/static/main.js").status == 200


def test_host_and_origin_must_be_its_own(serve, tmp_path):
    client = serve()
    here, save = f"127.0.0.1:{client.port}", json.dumps({"file": "a.json", "document": EMPTY})

    def status(**headers):
        return client.send("POST", f"/{client.token}/api/save", save, headers).status

    for host in ("other.test", f"other.test:{client.port}", "127.0.0.1", f"{here}.other.test", ""):
        assert status(Host=host) == status(Host=host, Origin=f"http://{host}") == 403
    for origin in ("null", "", "http://other.test", "http://127.0.0.1:1", f"https://{here}"):
        assert status(Origin=origin) == 403
    assert os.listdir(tmp_path) == []
    assert status(Origin=f"http://{here}") == 200
    local = {"Host": f"localhost:{client.port}", "Origin": f"http://localhost:{client.port}"}
    assert client.send("GET", f"/?token={client.token}", headers=local).status == 200


def test_every_answer_has_the_policy_and_no_cookie(serve):
    client = serve()
    pages = [client.send("GET", path) for path in ("/", f"/?token={client.token}")]
    for answer in (*pages, client.get("files"), client.get("none"), client.post("save")):
        policy = answer.headers["content-security-policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy and "*" not in policy
        assert answer.headers["referrer-policy"] == "no-referrer"
        assert not {"set-cookie", "access-control-allow-origin"} & set(answer.headers)
    assert client.token.encode() not in pages[0].body


def test_only_the_page_s_own_files_are_served(serve):
    client = serve()
    for name in ("../server.py", "%2e%2e/server.py", "../../report/chart.js", "core", __file__):
        assert client.send("GET", f"/{client.token}/static/{name}").status == 404


def test_nothing_outside_the_folder_is_read_or_written(serve, tmp_path, outside):
    (tmp_path / "folder").symlink_to(outside)
    (tmp_path / "link.json").symlink_to(outside / "secret.json")
    (tmp_path / "dangling.json").symlink_to(outside / "new.json")
    client, up = serve(), f"../{outside.name}"
    names = [f"{at}/{file}" for at in (outside, up, "folder") for file in ("secret.json", "n.json")]
    for name in (*names, f"a/../{up}/secret.json", "link.json", "dangling.json"):
        for route in ("open", "watch"):
            assert client.post(route, page="a", source={"file": name}).status == 403, name
        assert client.post("save", file=name, document=EMPTY).status == 403, name
    assert client.get("files").data["files"] == []
    assert client.post("open", page="a", source={"example": f"{outside}/secret"}).status == 400
    assert client.post("draft", page=f"/../../{up}/x", document=EMPTY).status == 400
    client.post("discard", draft=f"../{up}/secret.json")
    client.post("save", file="copy.json", source={"file": "link.json"}, document=EMPTY)
    assert "secret" not in (tmp_path / "copy.json").read_text()


def test_drafts_and_uploads_follow_no_link_out(serve, tmp_path, outside):
    for name in (".measureloop-drafts", "uploads"):
        (tmp_path / name).symlink_to(outside)
    client = serve()
    assert client.post("draft", page="a", document=EMPTY).status == 403
    assert client.send("POST", f"/{client.token}/api/upload?name=a.csv", b"1").status == 403
    assert client.post("open", page="a").status == 200


def test_an_upload_overwrites_nothing(serve, tmp_path):
    client = serve()

    def upload(name, body):
        return client.send("POST", f"/{client.token}/api/upload?name={name}", body)

    names = [upload("log.csv", body).data["file"] for body in (b"1", b"1", b"2")]
    assert names == ["uploads/log.csv", "uploads/log.csv", "uploads/log-2.csv"]
    for name in ("../a.csv", "/a.csv", "a%5Cb.csv", ".profile", "", "a%00.csv", "a" * 300):
        assert upload(name, b"3").status == 400, name
    found = {path.name: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert found == {"log.csv": b"1", "log-2.csv": b"2"}


def test_a_stated_size_past_the_limit_is_refused_unread(serve):
    client = serve()
    for route, limit in (("upload?name=a.csv", 200), ("check", 64)):
        length = {"Content-Length": str(limit * 2**20 + 1)}
        answer = client.send("POST", f"/{client.token}/api/{route}", headers=length)
        assert answer.status == 413 and f"{limit} MB" in answer.data["error"]


def test_a_request_in_chunks_is_cut_off_at_the_limit(serve, tmp_path, monkeypatch):
    monkeypatch.setattr(guards, "MAX_UPLOAD_BYTES", 1000)
    monkeypatch.setattr(guards, "MAX_JSON_BYTES", 1000)
    client = serve()
    for route in ("upload?name=a.csv", "check"):
        chunks = iter([b" " * 600] * 2)
        assert client.send("POST", f"/{client.token}/api/{route}", chunks).status == 413
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize("route", ["open", "save", "draft", "discard", "watch", "check"])
def test_a_malformed_request_gets_a_message(serve, route):
    client = serve()
    wrong = {
        "page": "a",
        "file": "\0",
        "source": {"file": 1},
        "document": {"version": 1},
        "draft": 1,
    }
    for body in (b"", b"[1]", b"{", b"\xff", b"[" * 5000, json.dumps(wrong)):
        answer = client.send("POST", f"/{client.token}/api/{route}", body)
        assert answer.status == 400 and answer.data["error"], body[:20]
