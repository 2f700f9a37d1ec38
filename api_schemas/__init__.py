"""The requests and replies of the FLiRTI service. They need pydantic only."""

from api_schemas.aliases import Alias, AliasRequest
from api_schemas.beta import Beta, TotalEffect
from api_schemas.common import Health, Page, Problem, Readiness
from api_schemas.datasets import Dataset, DatasetPreview, DatasetRequest, OwnCurve
from api_schemas.evaluation import Evaluation
from api_schemas.jobs import Job, JobRequest
from api_schemas.models import CrossValidation, Model, Permutations
from api_schemas.predictions import PredictionRequest, Predictions

__all__ = [
    "Alias",
    "AliasRequest",
    "Beta",
    "CrossValidation",
    "Dataset",
    "DatasetPreview",
    "DatasetRequest",
    "Evaluation",
    "Health",
    "Job",
    "JobRequest",
    "Model",
    "OwnCurve",
    "Page",
    "Permutations",
    "PredictionRequest",
    "Predictions",
    "Problem",
    "Readiness",
    "TotalEffect",
]
