"""Recipes as a dataset, whose videos are built when first asked for."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from vcmd import InputError
from vcmd.video import Video, iter_rgb, open_video, write_video
from vcmd_datasets.attacks import ATTACKS, Attack, Step, attacked, parse_attack
from vcmd_datasets.forger import compositing, placement, regions, twin
from vcmd_datasets.forger.recipe import Paste, Recipe
from vcmd_datasets.model import Dataset, Sample, Truth
from vcmd_datasets.storage import digest, sha256
from vcmd_datasets.video_cache import built_video, toolchain


def _twin_key(recipe: Recipe) -> str:
    return digest(sha256(recipe.clip), recipe.model_dump(mode="json", include=twin.TWIN_FIELDS), toolchain(twin))


def _twin(recipe: Recipe) -> Video:
    return built_video(
        _twin_key(recipe),
        lambda out: write_video(
            out, twin.prepare(recipe, iter_rgb(recipe.clip)), open_video(recipe.clip).fps / recipe.step
        ),
    )


def twin_shape(recipe: Recipe) -> tuple[int, int, int]:
    """``(T, H, W)`` of the recipe's videos: read off the recipe if it states them, else from the built twin."""
    if recipe.frames and recipe.size:
        return len(range(*recipe.frames, recipe.step)), *recipe.size
    return _twin(recipe).shape


@dataclass(frozen=True, kw_only=True)
class RecipeSample(Sample):
    """A recipe's forged video, or its pristine twin."""

    recipe: Recipe

    def key(self) -> str:
        if not self.forged:
            return _twin_key(self.recipe)
        clones = [
            paste.model_dump(mode="json") | {"masks": paste.masks and sha256(paste.masks)}
            for paste in self.recipe.clones
        ]
        return digest(_twin_key(self.recipe), self.recipe.seed, clones, toolchain(regions, placement, compositing))

    def load(self) -> Video:
        return built_video(self.key(), self._write_forged) if self.forged else _twin(self.recipe)

    def truth(self) -> Truth | None:
        return placement.place(self.recipe, twin_shape(self.recipe))[1] if self.forged else None

    def _write_forged(self, out: Path) -> None:
        pristine = _twin(self.recipe)
        write_video(out, compositing.composite(self.recipe, pristine.rgb)[0], pristine.fps)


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

    def __init__(self, name: str, recipes: Iterable[Recipe], version: str = "", notes: tuple[str, ...] = ()) -> None:
        self.name, self.recipes, self.version, self.notes = name, list(recipes), version, notes
        if not version and (problems := list(self._problems())):
            raise InputError("\n  ".join([f"dataset {name!r} cannot be forged:", *problems]))

    def _problems(self) -> Iterator[str]:
        names = Counter(recipe.name for recipe in self.recipes)
        yield from (f"{count} recipes are named {name!r}" for name, count in names.items() if count > 1)
        for recipe in self.recipes:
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
        if steps:
            recipe = recipe.model_copy(update={"clones": tuple(_changed(paste, steps) for paste in recipe.clones)})
        namesakes = {other.clip for other in self.recipes if other.clip.name == recipe.clip.name}
        return RecipeSample(
            dataset=self.name,
            video=recipe.name,
            condition=Attack(steps).spec,
            forged=forged,
            clip=recipe.clip.name if len(namesakes) == 1 else recipe.clip.as_posix(),
            kind=recipe.kind,
            recipe=recipe,
        )
