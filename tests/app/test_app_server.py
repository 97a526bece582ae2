"""What the page's server refuses, and what it leaves behind."""

import io
import signal
import socket
import urllib.request
from urllib.parse import urlsplit

import psutil
import pytest
from click.testing import CliRunner

from sirbayes.app._form import Flags
from sirbayes.app._server import local_server
from sirbayes.cli import _fit, main
from sirbayes.cli._app import reader
from sirbayes.errors import Choice

COUNTS = b"date,new_cases\n2021-01-01,3\n2021-01-02,5\n2021-01-03,4\n"


@pytest.fixture
def server():
    with local_server(0, reader, _fit.command) as (server, address):
        server.address = urlsplit(address)
        yield server


@pytest.fixture
def send(server):
    def request(path, method="POST", **options):
        own = {"base_url": f"http://{server.address.netloc}", "query_string": server.address.query}
        return server.app.test_client().open(path, method=method, **own | options)

    return request


def upload(send, name="counts.csv", content=COUNTS):
    return send("/uploads", data={"files": (io.BytesIO(content), name)})


def test_every_route_needs_the_token_and_its_own_host_and_origin(server, send):
    rules = list(server.app.url_map.iter_rules())
    assert len(rules) > 5
    for rule in rules:
        path = rule.build(dict.fromkeys(rule.arguments, "x"))[1]
        method = "POST" if "POST" in rule.methods else "GET"
        assert send(path, method).status_code != 403
        for wrong in (
            {"query_string": ""},
            {"query_string": "token=wr%C3%B6ng"},
            {"base_url": f"http://other.example:{server.address.port}"},
            {"headers": {"Origin": "http://other.example"}},
            {"headers": {"Origin": "null"}},
        ):
            assert send(path, method, **wrong).status_code == 403, (path, wrong)


def test_no_field_can_name_a_file(send, tmp_path):
    (tmp_path / "people.csv").write_text("locality,population\ncounts,777\n")
    path, key = str(tmp_path / "people.csv"), upload(send).json["key"]
    reply = send(f"/uploads/{key}/reading", data={"population": path}).json
    assert "is not a whole number" in reply["reading"]
    assert send(f"/uploads/{key}/fit", data={"population": path}).status_code == 400
    named = dict.fromkeys(["model", "covariates", "boundaries", "out", "sources"], (path,))
    assert Flags(_fit.command).arguments(named) == Flags(reader).arguments(named) == []
    assert send("/examples/README.md", "GET").status_code == 404


@pytest.mark.parametrize(
    ("given", "stored"),
    [("../../up.csv", "up.csv"), ("--help.csv", "_--help.csv"), ("results", "results.txt")],
)
def test_a_file_name_cannot_pass_for_a_path_a_flag_or_a_result(send, given, stored):
    assert upload(send, given).json["files"] == [stored]


def test_an_upload_is_never_imported(server, send, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')".encode()
    key = upload(send, "click.py", code).json["key"]
    send(f"/uploads/{key}/fit")
    server.app.extensions["sirbayes"].uploads[key].jobs["fit"]._listener.join()
    assert send(f"/uploads/{key}/fit", "GET").json["state"] == "failed"
    assert not (tmp_path / "ran").exists()


def test_the_server_itself_limits_uploads(server, send):
    server.app.config["MAX_CONTENT_LENGTH"] = 10**6
    reply = upload(send, content=bytes(10**6 + 1))
    assert (reply.status_code, "takes up to 1 MB" in reply.text) == (413, True)
    assert list(server.app.extensions["sirbayes"].folder.iterdir()) == []


def test_a_question_asked_twice_keeps_both_answers():
    sex, age = Choice("where", ("sex=f", "sex=m")), Choice("where", ("age=0", "age=1"))
    fields = Flags(reader).questions([sex, age], [age], {"where": ["sex=m"]})
    assert [(field.value, field.options[0][0]) for field in fields] == [
        ("sex=m", "sex=f"),
        ("", "age=0"),
    ]


def test_a_sum_of_places_does_not_keep_the_name_of_one(send):
    rows = (f"{town},2021-01-0{day},{day}" for town in "AB" for day in (1, 2, 3))
    content = "\n".join(["town,date,new_cases", *rows]).encode()
    key, chosen = upload(send, content=content).json["key"], {"locality": "B", "from_menu": "yes"}
    assert '"B" selected' in send(f"/uploads/{key}/reading", data=chosen).json["place"]
    summed = chosen | {"sum_over": "town", "locality_column": "none"}
    assert 'value=""' in send(f"/uploads/{key}/reading", data=summed).json["place"]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
def test_it_listens_only_here_and_deletes_uploads_on_exit(running, tmp_path, stop):
    with running(tmp_path) as app:
        urllib.request.urlopen(app.address.replace("/?", "/uploads?"), b"example=china").close()
        assert [file.name for file in tmp_path.rglob("*.csv")] == ["china_2020.csv"]
        sockets = psutil.Process(app.process.pid).net_connections()
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        app.process.send_signal(stop)
        app.process.wait(30)
    assert list(tmp_path.iterdir()) == []


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = CliRunner().invoke(main, ["app", "--no-browser", "--port", port])
    assert (result.exit_code, "Choose another --port" in result.stderr) == (2, True)
