import json

import pytest

GOOD = {"t": [1, 2, 3], "curves": [[i, i * i, 1] for i in range(6)], "y": [1, 3, 2, 5, 4, 6]}
JSON = {"content-type": "application/json"}


def with_curve(curve):
    return {"curves": [*GOOD["curves"][:4], curve, GOOD["curves"][5]]}


def test_data_come_back_ascending_with_gaps_and_text_intact(api):
    name, ids = "Ω'); DROP TABLE datasets; --\u0000<b>", ["007", "=1+1", "c", "d", "e", "f"]
    reply = api.post(
        "/v1/datasets", 201, **GOOD | with_curve([7, None, 9]) | {"t": [3, 2, 1]}, name=name, ids=ids
    )
    data = api.get(f"/v1/datasets/{reply['id']}/data")
    assert (reply["n"], reply["predictors"][0]["points"], reply["predictors"][0]["domain"]) == (6, 3, [1, 3])
    assert "Missing points: 1" in reply["warnings"][0]
    assert (data["t"], data["curves"][4], data["y"]) == ([1, 2, 3], [9, None, 7], GOOD["y"])
    assert (data["name"], data["ids"]) == (name, ids)
    assert api.get(f"/v1/datasets/{reply['id']}") == reply


def test_curves_with_their_own_points_can_be_posted_again(api):
    data = api.get(f"/v1/datasets/{api.add(GOOD | with_curve({'t': [4, 1.5], 'x': [8, 9]}))}/data")
    assert data["curves"][3:5] == [{"t": [1, 2, 3], "x": [3, 9, 1]}, {"t": [1.5, 4], "x": [9, 8]}]
    assert data["domain"] == [1, 4]
    assert api.get(f"/v1/datasets/{api.add(data)}/data") == data


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_curve([1, float("nan"), 2]), "curves[4][1] must be a finite number"),
        (with_curve([1, 2, float("inf")]), "curves[4][2] must be a finite number"),
        (with_curve([1, 1e300, 2]), "curves[4][1] must be a finite number"),
        (with_curve([1, 10**400, 2]), "curves[4][1] must be a finite number"),
        (with_curve([1, "2", 3]), "curves[4][1] must be a finite number"),
        (with_curve([1, True, 3]), "curves[4][1] must be a finite number"),
        (with_curve([1, 2]), "curves[4] has 2 values, but its t has 3 points"),
        (with_curve([None, 2, None]), "curves[4] has too few observed points"),
        (with_curve(5), "curves[4] must be a valid list"),
        (with_curve({"t": [1, 2]}), "curves[4].x is required"),
        (with_curve({"t": [1, 1], "x": [1, 2]}), "curves[4].t[1] repeats t[0]"),
        ({"t": [1, 2, 1]}, "t[2] repeats t[0]"),
        ({"t": [1, 2, 3, 4]}, "curves[0] has 3 values, but its t has 4 points"),
        ({"t": None}, "t is missing"),
        ({"t": [1], "curves": [[i] for i in range(6)]}, "t has too few points"),
        ({"curves": []}, "at least one curve"),
        ({"curves": [[1, 2, 3]] * 6}, "identical"),
        ({"curves": GOOD["curves"][:3], "y": [1, 2, 3]}, "too few curves: 3"),
        ({"y": [1, 2]}, "y has 2 values, but there are 6 curves"),
        ({"y": [0.1] * 6}, "y is constant"),
        ({"y": [1, 2, 3, None, 5, 6]}, "y[3] must be"),
        ({"ids": ["a"]}, "ids has 1 values"),
        ({"domain": [3, 1]}, "start below end"),
        ({"domain": [7, 9]}, "curves[0] lies wholly outside domain"),
        ({"name": "\ud800"}, "name must be a valid string"),
        ({"wieghts": [1]}, "wieghts is not a known field"),
        ({"x" * 5000: 1}, "is not a known field"),
        ({"curves": [["x"] * 300] * 300}, "curves[0][0] must be"),
    ],
)
def test_bad_data_are_refused_with_cause_and_place(api, change, cause):
    before = api.get("/v1/datasets")
    assert cause in api.call("POST", "/v1/datasets", 422, content=json.dumps(GOOD | change), headers=JSON)
    assert api.get("/v1/datasets") == before


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b'{"t": [1,]}', 400, "not valid JSON"),
        (b"[" * 100_000, 400, "nested more than 20 deep"),
        (b'{"name": "\xff"}', 400, "not UTF-8"),
        (b"", 400, "not valid JSON"),
        (b"[]", 422, "The body must be a JSON object"),
        (b'{"\\ud800": 1}', 422, "The body"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_broken_bodies_are_refused(api, body, status, cause):
    assert cause in api.call("POST", "/v1/datasets", status, content=body, headers=JSON)


def test_json_without_its_content_type_is_explained(api):
    assert "Content-Type" in api.call("POST", "/v1/jobs", 415, data={"dataset_id": "x"})


def test_pages_hold_each_dataset_once_despite_deletions(api):
    added = [api.add(GOOD) for _ in range(5)][::-1]
    first = api.get("/v1/datasets", limit=2)
    api.call("DELETE", f"/v1/datasets/{added[0]}", 204)
    rest = api.get("/v1/datasets", limit=1000, cursor=first["next"])
    assert [item["id"] for item in first["items"] + rest["items"]][:5] == added
    assert rest["next"] is None


@pytest.mark.parametrize(
    ("query", "cause"), [({"limit": 0}, "limit"), ({"cursor": "x"}, "cursor"), ({"limt": 1}, "'limt'")]
)
def test_bad_queries_are_refused(api, query, cause):
    assert cause in api.get("/v1/datasets", 422, **query)


@pytest.mark.parametrize("kind", ["dataset", "job", "model"])
def test_unknown_ids_are_404(api, kind):
    assert f"No {kind}" in api.get(f"/v1/{kind}s/nothing%00'", 404)


def test_unknown_routes_and_methods_are_problems_too(api):
    assert "no such route" in api.get("/v3", 404)
    assert "method" in api.call("PUT", "/v1/datasets", 405)
