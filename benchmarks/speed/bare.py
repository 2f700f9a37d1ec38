"""The yardstick for predictions: a FastAPI route that parses the same body, and does nothing else."""

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Body(BaseModel):
    curves: list[list[float]]


@app.post("/predict")
async def predict(body: Body) -> dict[str, list[float]]:
    return {"predictions": [curve[0] for curve in body.curves]}
