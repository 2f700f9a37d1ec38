"""Behind a real nginx, set up as the manual says."""

import re
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.processes import free_port, until
from service import Client
from service.commands.local_server import launched
from tests.service.api.browsing import PROXY_NAME, fit_from_start_page, spectra
from tests.service.harness import QUICK, body_of, program, serving

pytestmark = pytest.mark.slow
KEY = "full-0123456789abcdef"
MANUAL = (Path(__file__).parents[3] / "docs/reference/operations.md").read_text()


@contextmanager
def nginx(folder, api):
    port, example = free_port(), re.search(r"```nginx\n(.*?)```", MANUAL, re.S)[1]
    location = example.replace("http://127.0.0.1:8000", api.server.url)
    folders = "".join(
        f"{each}_temp_path {folder};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}}"
        f"http {{ access_log off; {folders} server {{ listen 127.0.0.1:{port}; {location} }} }}"
    )

    def answers():
        with suppress(httpx.ConnectError):
            return httpx.get(f"http://127.0.0.1:{port}/flirti/healthz", trust_env=False).is_success

    with launched([program("nginx"), "-e", "stderr", "-c", f"{folder}/nginx.conf"], folder / "nginx.log", {}):
        until(answers)
        yield port


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proxied")
    with (
        serving(folder, 1, FLIRTI_ROOT_PATH="/flirti/", FLIRTI_API_KEYS=KEY) as api,
        nginx(folder, api) as port,
    ):
        yield port


def test_a_user_signs_in_and_fits_without_leaving_the_prefix(port, page, tmp_path):
    root, replies = f"http://{PROXY_NAME}:{port}/flirti", []
    page.on("response", replies.append)
    page.goto(root)
    page.get_by_label("API key").fill(KEY)
    page.get_by_role("button", name="Sign in").click()
    fit_from_start_page(page, spectra(tmp_path), "octane")
    page.goto(root)
    assert all(each.startswith(root) for each in page.evaluate("[...document.links].map(link => link.href)"))
    page.get_by_role("link", name="API").click()
    expect(page.get_by_text("/v1/models/{model_id}/report")).to_be_visible(timeout=30_000)
    page.goto(root)
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("API key")).to_be_visible()
    assert [each.url for each in replies if each.status >= 400 or not each.url.startswith(root)] == []


def test_locations_the_document_and_the_client_keep_the_prefix(port, box):
    root = f"http://127.0.0.1:{port}/flirti"
    with httpx.Client(base_url=root, headers={"Authorization": f"Bearer {KEY}"}, trust_env=False) as http:
        added = http.post("/v1/datasets", json=body_of(box))
        assert added.headers["location"] == f"/flirti/v1/datasets/{added.json()['id']}"
        assert http.get("/v1/jobs/").headers["location"] == "/flirti/v1/jobs"
        assert http.get("/openapi.json").json()["servers"] == [{"url": "/flirti"}]
        assert "error" in http.get("/v2/models/nothing").json()
    with Client(root, KEY) as client:
        predicted = client.predict(client.fit(added.json()["id"], **QUICK), box.x).predictions
    assert predicted == pytest.approx(box.mean, abs=1.5)


def test_a_ticket_serves_only_the_site_at_which_it_was_issued(port):
    own = {"Origin": f"http://{PROXY_NAME}:{port}"}
    with httpx.Client(base_url=f"http://127.0.0.1:{port}/flirti", trust_env=False) as http:
        assert http.post("/ui/sign-in", data={"key": KEY}, headers=own).status_code == 303
        assert http.post("/v1/jobs", json={}, headers=own).status_code == 422
        assert http.post("/v1/jobs", json={}, headers={"Origin": "http://other.test"}).status_code == 403


def test_without_keys_the_proxys_name_must_be_allowed_and_the_prefix_may_stay_on(tmp_path):
    variables = {"FLIRTI_ROOT_PATH": "/flirti", "FLIRTI_ALLOWED_HOSTS": PROXY_NAME}
    with serving(tmp_path, 0, **variables) as api, nginx(tmp_path, api) as port:
        for name, status in ((PROXY_NAME, 422), ("other.test", 403)):
            url, origin = f"http://127.0.0.1:{port}/flirti/v1/jobs", {"Origin": f"http://{name}:{port}"}
            assert httpx.post(url, json={}, headers=origin, trust_env=False).status_code == status
        assert api.get("/flirti/v1/jobs") == api.get("/v1/jobs")


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/v2/health/ready"])
def test_load_balancers_may_ask_with_head(api, path):
    reply = api.http.head(path)
    assert (reply.status_code, reply.content) == (200, b"")
