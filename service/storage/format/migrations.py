"""The steps from each stored format to the next, which run whenever an older one is read.

A step takes the content of one format and returns that of the next. Once released, it is never edited.
"""

from service.storage.format.records import Migration

OF_DATASETS: list[Migration] = []
OF_MODELS: list[Migration] = []
