"""Only the page that `reserving review` announced can read the book or change the file."""

import http.client
import json

import pytest

from reserving_pipeline_tests.workbench.sittings import TOKEN, served, sitting_on

TAIL = json.dumps({"kind": "tail", "segments": ["Motor"], "measure": "paid", "tail": 1.05})


@pytest.fixture(scope="module")
def sitting(tmp_path_factory):
    return sitting_on(tmp_path_factory.mktemp("book"))


@pytest.fixture(scope="module")
def ask(sitting):
    with served(sitting) as address:

        def answer(path, body=None, **headers):
            connection = http.client.HTTPConnection(address.removeprefix("http://"))
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

        yield answer


@pytest.mark.parametrize("token", ["", "?token=", "?token=wrong", "?token=%C3%A9"])
def test_the_token_is_needed(ask, sitting, token):
    assert {ask(path + token)[0] for path in ("/", "/api/view", "/report")} == {403}
    assert ask(f"/api/edit{token}", TAIL)[0] == 403
    assert not sitting.state.is_edited


@pytest.mark.parametrize(
    "headers", [{"Host": "other.example"}, {"Origin": "http://other.example"}, {"Origin": "null"}]
)
def test_another_site_is_refused_even_with_the_token(ask, sitting, headers):
    assert ask(f"/api/edit?token={TOKEN}", TAIL, **headers)[0] == 403
    assert not sitting.state.is_edited


def test_only_the_scripts_and_styles_are_served_as_files(ask):
    assert [ask(f"/static/{name}")[0] for name in ("main.js", "app.py")] == [200, 404]


@pytest.mark.parametrize("body", ["", "{", '{"kind": "other"}', TAIL.replace("1.05", "NaN")])
def test_a_request_that_cannot_be_read_gets_a_message(ask, sitting, body):
    status, text = ask(f"/api/edit?token={TOKEN}", body)
    assert (status, [*json.loads(text)]) == (422, ["error"])
    assert not sitting.state.is_edited
