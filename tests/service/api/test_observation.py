import json

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.processes import until


def entries(api):
    return [json.loads(line) for line in api.server.log.read_text().split("\n")[1:-1]]


def test_each_request_has_an_id_in_its_reply_and_in_the_log(api, model):
    own = api.http.get(model, headers={"X-Request-ID": "trace-7"})
    replaced = api.http.get('/v1/jobs/a%0A"b', headers={"X-Request-ID": 'not "usable"'})
    assert own.headers["x-request-id"] == "trace-7"
    by_id = until(
        lambda: (
            (found := {each.get("request_id"): each for each in entries(api)}).get(
                replaced.headers["x-request-id"]
            )
            and found
        )
    )
    assert (
        by_id["trace-7"].items() >= {"path": model, "route": "/v1/models/{model_id}", "status": 200}.items()
    )
    assert by_id[replaced.headers["x-request-id"]]["path"] == '/v1/jobs/a\n"b'
    assert any(each.get("job_id") == api.get(model)["job_id"] for each in entries(api))


def test_metrics_count_by_template_and_hold_nothing_that_clients_made_up(api, model):
    name = 'flirti_request_seconds_count{method="GET",route="/v1/models/{model_id}/cv",status="200"}'
    before = api.metrics().get(name, 0)
    api.get(f"{model}/cv")
    api.get("/made-up", 404)
    api.call("PROPFIND", model, 405)
    text = api.http.get("/metrics").text
    assert api.metrics()[name] == before + 1
    assert not any(word in text for word in (model, "made-up", "PROPFIND"))
    assert {"flirti_jobs", "flirti_runners"} <= {each.name for each in text_string_to_metric_families(text)}
