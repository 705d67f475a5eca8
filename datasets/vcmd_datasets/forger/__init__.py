"""The forger: a recipe makes a forged video, its pristine twin and exact truth."""

from vcmd_datasets.forger.benchmark import Forgery, forge, write_benchmark
from vcmd_datasets.forger.proposal import propose_recipes
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.forger.recipe_file import read_recipes

__all__ = ["Forgery", "Paste", "Recipe", "forge", "propose_recipes", "read_recipes", "write_benchmark"]
