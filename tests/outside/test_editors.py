"""The files in editors/. The grammar is run by vscode-textmate, the engine inside VS Code."""

import json
import subprocess
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ENGINE = Path(__file__).with_name("textmate")
EXTENSION = ROOT / "editors/vscode"
MANIFEST = json.loads((EXTENSION / "package.json").read_text())
MODELS = sorted([*ROOT.glob("examples/*.atk"), *ROOT.glob("stdlib/*.atk")])


@pytest.fixture(scope="module", autouse=True)
def engine():
    if not (ENGINE / "node_modules").is_dir():
        subprocess.run(["npm", "install", "--no-package-lock", "--no-audit"], cwd=ENGINE, check=True)


def tokens(text):
    """Each token that is not blank, with its scopes."""
    grammar = EXTENSION / MANIFEST["contributes"]["grammars"][0]["path"]
    command = ["node", str(ENGINE / "tokenise.js"), str(grammar)]
    done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", check=True)
    return [(word, scopes) for word, scopes in json.loads(done.stdout) if word.strip()]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_every_token_has_a_scope_and_every_statement_ends(model):
    found = tokens(model.read_text() + "TABLE")
    assert [word for word, scopes in found if scopes[-1].startswith(("source", "meta"))] == []
    assert found[-1][1] == ["source.atklog", "meta.command.atklog", "keyword.other.command.atklog"]


def test_command_words_are_keywords_only_in_commands():
    text = """
        BELIEF FOR USERS NOT IN {a} { 0.5::zoë(IN, 'it''s % no.', and). }  % FOR
        SECRET p(X) and q FOR ALL USERS THRESHOLD 1/2. /* . */ TABLE::b.
    """
    kinds: dict[str, list[str]] = {}
    for word, scopes in tokens(text):
        kinds.setdefault(word, []).append(scopes[-1].split(".")[0])
    assert kinds["IN"] == ["keyword", "variable"]
    assert kinds["and"] == ["constant", "keyword"]
    assert kinds["FOR"] == ["keyword", "keyword"]
    assert kinds["TABLE"] == kinds["X"] == ["variable"]
    assert (kinds["0.5"], kinds["zoë"], kinds["s % no."], kinds["% FOR"]) == (
        ["constant"],
        ["entity"],
        ["string"],
        ["comment"],
    )


def test_the_words_of_a_declaration_are_keywords_only_there():
    text = "TABLE t(key DATE KEY) PUBLIC TRIM. NOISE FOR u ANSWERS 2. p(KEY, DATE, TRIM, ANSWERS)."
    kinds: dict[str, list[str]] = {}
    for word, scopes in tokens(text):
        kinds.setdefault(word, []).append(scopes[-1].split(".")[0])
    assert kinds["KEY"] == kinds["TRIM"] == kinds["ANSWERS"] == ["keyword", "variable"]
    assert (kinds["DATE"], kinds["key"]) == (["storage", "variable"], ["constant"])


def test_the_set_up_files_parse_and_agree():
    subprocess.run(["node", "--check", EXTENSION / MANIFEST["main"]], check=True)
    (language,) = MANIFEST["contributes"]["languages"]
    comment = json.loads((EXTENSION / language["configuration"]).read_text())["comments"]["lineComment"]
    (helix,) = tomllib.loads((ROOT / "editors/helix/languages.toml").read_text())["language"]
    assert (helix["name"], helix["comment-token"]) == (language["id"], comment)
