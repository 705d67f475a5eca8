import pytest

from vcmd import InputError
from vcmd_datasets.builtin import builtin_recipes
from vcmd_datasets.forger import read_recipes
from vcmd_datasets.forger.recipe_file import anchored, format_recipes

TEXT = """version = 1
[[forgery]]
name = "café"
clip = 'clips\\a.mp4'
[[forgery.clones]]
frames = [0, 4]
offset = [5, 0, 0]
box = [1, 2, 30, 40]
"""


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_files_read_the_same_however_they_were_saved(tmp_path, encoding, newline):
    (tmp_path / "r.toml").write_text(TEXT, encoding, newline=newline)
    (recipe,) = read_recipes(tmp_path / "r.toml")
    assert (recipe.name, recipe.clip, recipe.clones[0].box) == ("café", tmp_path / "clips" / "a.mp4", (1, 2, 30, 40))


def test_words_are_read_in_any_case(tmp_path):
    recased = 'kind = " Additive"\nvariants = ["FLIP"]\ndelivery = "CRF = 23.0"\nclip'
    (tmp_path / "r.toml").write_text(TEXT.replace("clip", recased, 1) + 'shape = "Blob"', "utf-8")
    (recipe,) = read_recipes(tmp_path / "r.toml")
    assert (recipe.kind, recipe.variants, recipe.delivery) == ("additive", ("flip",), "crf=23")
    assert recipe.clones[0].shape == "blob"


@pytest.mark.parametrize("name", ["open15", "open100"])
def test_written_recipes_read_back(tmp_path, name):
    recipes = [anchored(recipe, tmp_path) for recipe in builtin_recipes(name)]
    recipes[0] = recipes[0].model_copy(update={"name": 'a "b" \\ \n 🎬'})
    (tmp_path / "r.toml").write_text(format_recipes(recipes), "utf-8")
    assert read_recipes(tmp_path / "r.toml") == recipes


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "version 1, not 2"),
        ("version = 1", "colour = 1", "unknown key 'colour'"),
        ("[0, 4]", "[0, 4", "not valid TOML"),
        ("[0, 4]", "[4, 4]", "start < stop"),
        ("[1, 2, 30, 40]", "[30, 2, 1, 40]", "top < bottom"),
        ("box", "bx", r"clones\.0\.bx"),
        ("box = [1, 2, 30, 40]", "", "give the region"),
        ("box = [1, 2, 30, 40]", "outline = [[1, 1], [1, 5], [1, 9]]", "enclose an area"),
        ("box = [1, 2, 30, 40]", "track = [[3, 1, 1, 9, 9], [1, 1, 1, 9, 9]]", "increasing order"),
        ('"café"', '"a"\npan = [[0, 1, 1]]', "needs a crop"),
        ("box = [1, 2, 30, 40]", "outlines = [[0, 1, 1, 1, 9, 9, 9], [3, 1, 1, 1, 9]]", "as many corners"),
        ("box = [1, 2, 30, 40]", "box = [1, 2, 30, 40]\ninsert = true", "insert needs whole frames"),
        ("box = [1, 2, 30, 40]", 'shape = "frame"\nfollow = true', "follow needs a box"),
        ("box = [1, 2, 30, 40]", "box = [1, 2, 30, 40]\ncopy_path = [[0, 0, 0, 0, 0]]", r"copy_path\.0\.4"),
        ('"café"', '"a"\ndelivery = "flip"', "flip changes the copy"),
        ('"café"', '"a"\ndelivery = "crf=99"', "from 1 to 51"),
        pytest.param("[0, 4]", "[" * 5000 + "]" * 5000, "nested too deeply", id="deep arrays"),
        pytest.param("[0, 4]", "{a=" * 5000 + "1" + "}" * 5000, "nested too deeply", id="deep tables"),
        pytest.param("version", "version" + ".a" * 100_000, "nested too deeply", id="deep key"),
        (TEXT, "", r"no \[\[forgery\]\]"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, old, new, cause):
    (tmp_path / "r.toml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=rf"(?s)r\.toml.*{cause}"):
        read_recipes(tmp_path / "r.toml")
