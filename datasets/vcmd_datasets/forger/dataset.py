"""Recipes as a dataset, whose videos are built when first asked for."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from vcmd import InputError
from vcmd.video import Video
from vcmd_datasets.attacks import ATTACKS, Attack, Step, attacked, parse_attack
from vcmd_datasets.forger.building import Build
from vcmd_datasets.forger.building import twin_shape as twin_shape
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.model import Dataset, Sample, Truth


@dataclass(frozen=True, kw_only=True)
class RecipeSample(Sample):
    """A recipe's forged video, or its pristine twin."""

    recipe: Recipe

    def key(self) -> str:
        return Build(self.recipe).key(self.forged)

    def load(self) -> Video:
        return Build(self.recipe).load(self.forged)

    def truth(self) -> Truth | None:
        return Build(self.recipe).truth() if self.forged else None


def _changed(paste: Paste, steps: tuple[Step, ...]) -> Paste:
    """``paste`` with the attack on top of its own transform."""
    values = paste.model_dump() | {"trim": True}
    for step in steps:
        field = ATTACKS[step.name].field
        if step.value is None:
            values[field] = not values[field]
        elif field in ("scale", "speed"):
            values[field] *= step.value
        else:
            values[field] += step.value
    return paste.model_copy(update=values)


class RecipeDataset(Dataset):
    """The forged videos and twins of some recipes. It takes every attack.

    A set with no ``version`` is a user's, so its plain videos are built at once to report all its problems together.
    """

    def __init__(
        self,
        name: str,
        recipes: Iterable[Recipe],
        version: str = "",
        notes: tuple[str, ...] = (),
        progress: Callable[[str, float], None] = lambda name, done: None,
    ) -> None:
        self.name, self.recipes, self.version, self.notes = name, list(recipes), version, notes
        if not version and (problems := list(self._problems(progress))):
            raise InputError("\n  ".join([f"dataset {name!r} cannot be forged:", *problems]))

    def _problems(self, progress: Callable[[str, float], None]) -> Iterator[str]:
        names = Counter(recipe.name for recipe in self.recipes)
        yield from (f"{count} recipes are named {name!r}" for name, count in names.items() if count > 1)
        for index, recipe in enumerate(self.recipes):
            progress(recipe.name, (index + 0.5) / len(self.recipes))
            try:
                self._sample(recipe, (), forged=True).load()
            except InputError as error:
                yield str(error)

    def samples(self, attack: str = "plain") -> list[Sample]:
        parsed = parse_attack(attack)
        needed = {step.name for step in parsed.on_copy} & {"rotate", "flip"}
        recipes = [recipe for recipe in self.recipes if needed <= set(recipe.variants)]
        if not recipes:
            raise InputError(f"no recipe of {self.name!r} lists {' and '.join(sorted(needed))} among its variants")
        return [
            attacked(self._sample(recipe, parsed.on_copy, forged), Attack(on_video=parsed.on_video))
            for recipe in recipes
            for forged in ((True,) if parsed.reforges else (True, False))
        ]

    def _sample(self, recipe: Recipe, steps: tuple[Step, ...], forged: bool) -> RecipeSample:
        delivered = any(other.delivery for other in self.recipes)
        edit = recipe.edit if delivered or any(other.edit != "rigid" for other in self.recipes) else ""
        if steps:
            recipe = recipe.model_copy(update={"clones": tuple(_changed(paste, steps) for paste in recipe.clones)})
        namesakes = [other.clip.absolute().parent for other in self.recipes if other.clip.name == recipe.clip.name]
        return RecipeSample(
            dataset=self.name,
            video=recipe.name,
            condition=Attack(steps).spec,
            forged=forged,
            clip=recipe.clip.absolute().relative_to(os.path.commonpath(namesakes)).as_posix(),
            kind=recipe.kind,
            edit=edit,
            delivery=recipe.delivery or "none" * delivered,
            recipe=recipe,
        )
