"""`atk lsp`, driven by pytest-lsp, which also holds each reply against the protocol."""

import asyncio
import json
import os
import select
import socket
import subprocess
from pathlib import Path

import pytest
import pytest_lsp
from lsprotocol import types as lsp
from pygls.uris import to_fs_path

pytestmark = pytest.mark.asyncio
ATK = os.environ["ATK"]
EXAMPLES = Path(__file__).parents[2] / "examples"
# This join runs to the limit on steps, which takes seconds even when optimised, and little memory.
HEAVY = "0.5::n(X) :- between(1, 2000, X). p :- n(X), n(Y), n(Z), X + Y + Z < 0. query(p).\n"


@pytest_lsp.fixture(config=pytest_lsp.ClientServerConfig(server_command=[ATK, "lsp"]))
async def client(lsp_client: pytest_lsp.LanguageClient):
    published = vars(lsp_client).setdefault("published", {})
    del lsp_client.protocol.fm.features[lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS]

    @lsp_client.feature(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
    def record(params):
        published.setdefault(params.uri, []).append(params)

    @lsp_client.feature(lsp.CLIENT_REGISTER_CAPABILITY)
    def register(params):
        return None

    capabilities = pytest_lsp.client_capabilities("visual-studio-code")
    await lsp_client.initialize_session(lsp.InitializeParams(capabilities=capabilities))
    yield
    await lsp_client.shutdown_session()


def atk(*arguments, stdin=""):
    return subprocess.run([ATK, *arguments], input=stdin, capture_output=True, text=True, check=True).stdout


class Document:
    """An open document, which need not be on disk."""

    def __init__(self, client, path, text):
        self.client, self.text, self.version, self.is_open = client, text, 1, True
        self.uri = path if isinstance(path, str) else path.as_uri()
        self.id = lsp.TextDocumentIdentifier(self.uri)
        item = lsp.TextDocumentItem(self.uri, "atklog", 1, text)
        client.text_document_did_open(lsp.DidOpenTextDocumentParams(item))

    def range(self, word):
        start = self.text.index(word)

        def position(offset):
            before = self.text[:offset]
            return lsp.Position(before.count("\n"), len(before.split("\n")[-1].encode("utf-16-le")) // 2)

        return lsp.Range(position(start), position(start + len(word)))

    def replace(self, old, new):
        change = lsp.TextDocumentContentChangePartial(self.range(old), new)
        self.text, self.version = self.text.replace(old, new, 1), self.version + 1
        document = lsp.VersionedTextDocumentIdentifier(version=self.version, uri=self.uri)
        self.client.text_document_did_change(lsp.DidChangeTextDocumentParams(document, [change]))

    def close(self):
        self.client.text_document_did_close(lsp.DidCloseTextDocumentParams(self.id))
        self.is_open = False

    async def shows(self, code, present=True):
        return await shows(self.client, self.uri, self.version if self.is_open else None, code, present)

    async def hover(self, word):
        params = lsp.HoverParams(self.id, self.range(word).start)
        return (await self.client.text_document_hover_async(params)).contents.value

    async def definition(self, word):
        params = lsp.DefinitionParams(self.id, self.range(word).start)
        return list(await self.client.text_document_definition_async(params))

    async def completions(self, after):
        params = lsp.CompletionParams(self.id, self.range(after).end)
        return {item.label for item in await self.client.text_document_completion_async(params) or []}

    async def formatting(self):
        params = lsp.DocumentFormattingParams(self.id, lsp.FormattingOptions(4, True))
        return await self.client.text_document_formatting_async(params)


async def shows(client, uri, version, code, present=True):
    """Waits until the diagnostics of this version have `code`, or lack it."""
    for _ in range(6_000):
        for last in client.published.get(uri, [])[-1:]:
            found = [diagnostic for diagnostic in last.diagnostics if diagnostic.code == code]
            if last.version == version and bool(found) == present:
                return found[0] if found else None
        await asyncio.sleep(0.01)
    raise AssertionError(client.published)


async def test_an_error_after_wide_characters_is_placed_and_fixed(client, tmp_path):
    text = "0.5::smokes('😀 zoë').\r\nill('😀', X) :- smokse(X).\r\nquery(ill(_, _)).\r\n"
    document = Document(client, tmp_path / "a b é.atk", text)
    found = await document.shows("undefined-predicate")
    assert (found.range, found.severity) == (document.range("smokse(X)"), lsp.DiagnosticSeverity.Error)
    assert "Did you mean `smokes`?" in found.message

    params = lsp.CodeActionParams(document.id, found.range, lsp.CodeActionContext([found]))
    (action,) = await client.text_document_code_action_async(params)
    assert list(action.edit.changes[document.uri]) == [lsp.TextEdit(document.range("smokse"), "smokes")]
    document.replace("smokse", "smokes")
    await document.shows("undefined-predicate", present=False)
    assert "= **0.5**" in await document.hover("smokes('")


async def test_diagnostics_are_those_of_check_with_related_places(client):
    path = EXAMPLES / "cyclic.atk"
    (expected,) = json.loads(atk("check", path, "--json"))["diagnostics"]
    found = await Document(client, path, path.read_text()).shows("unguarded-undirected")
    assert found.message.startswith(expected["message"])
    ranges = [found.range, *(related.location.range for related in found.related_information)]
    assert [place.start.line + 1 for place in ranges] == [label["line"] for label in expected["labels"]]


async def test_unsaved_text_counts_across_includes(client, tmp_path):
    (tmp_path / "rules.atk").write_text("wet :- rain.\n")
    main = Document(client, tmp_path / "main.atk", ":- consult(rules).\nquery(wet).\n")
    await shows(client, (tmp_path / "rules.atk").as_uri(), None, "undefined-predicate")

    rules = Document(client, tmp_path / "rules.atk", "wet :- rain.\n")
    main.replace("query", "0.25::rain.\nquery")
    await rules.shows("undefined-predicate", present=False)
    assert await rules.definition("rain") == [lsp.Location(main.uri, main.range("rain"))]
    assert [place.uri for place in await main.definition("rules")] == [rules.uri]
    assert "= **0.25**" in await rules.hover("wet")

    rules.replace("wet", "soaked")
    await main.shows("undefined-predicate")
    rules.close()
    await main.shows("undefined-predicate", present=False)


async def test_files_that_include_each_other_are_checked_and_closing_clears(client, tmp_path):
    first = Document(client, tmp_path / "a.atk", ":- consult(b). query(x).")
    second = Document(client, tmp_path / "b.atk", ":- consult(a). x :- (.")
    await second.shows("syntax")
    first.close()
    second.close()
    await second.shows("syntax", present=False)


async def test_a_problem_in_the_library_is_shown_at_the_users_line(client):
    text = ":- use_module(library(genetics)).\nperson(a).\nallele_frequency(g, 2).\nquery(carrier(a, g)).\n"
    document = Document(client, "untitled:Untitled-1", text)
    assert (await document.shows("probability")).range == document.range("allele_frequency(g, 2).")
    (place,) = await document.definition("carrier")
    assert (
        Path(str(to_fs_path(place.uri)))
        .read_text()
        .split("\n")[place.range.start.line]
        .startswith("carrier(")
    )


async def test_hover_gives_annotations_and_each_belief(client, tmp_path):
    text = (EXAMPLES / "hospital.atk").read_text() + "BELIEF nosy FOR eve { evidence(cancer(alice)). }"
    document = Document(client, tmp_path / "hospital.atk", text)
    shown = await document.hover("cancer(carl)")
    assert "TABLE cancer(name)." in shown and "Defined by 5 clauses." in shown
    assert "**0.3525** under the belief default" in shown and "**0.495** under the belief nosy" in shown
    assert "UNQ(father" in await document.hover("father(X, Y)")


async def test_references_symbols_and_variables(client, tmp_path):
    text = "TABLE t(x).\n0.5::t(a).\nu(X) :- t(X), \\+ t(X, t).\nv(X) :- oops(.\nSECRET exists Y: t(Y) FOR e THRESHOLD 1."
    document = Document(client, tmp_path / "m.atk", text)
    for declarations, lines in [(True, [0, 1, 2, 4]), (False, [2, 4])]:
        context, position = lsp.ReferenceContext(declarations), document.range("t(a)").start
        found = await client.text_document_references_async(
            lsp.ReferenceParams(context, document.id, position)
        )
        assert [place.range.start.line for place in found] == lines
    assert [place.range.start for place in await document.definition("Y)")] == [document.range("Y:").start]
    symbols = await client.text_document_document_symbol_async(lsp.DocumentSymbolParams(document.id))
    assert [symbol.name for symbol in symbols] == [
        "t/1",
        "t/1",
        "u/1",
        "SECRET exists Y: t(Y) FOR e THRESHOLD 1",
    ]
    symbols = await client.workspace_symbol_async(lsp.WorkspaceSymbolParams("U/"))
    assert [symbol.name for symbol in symbols] == ["u/1"]


async def test_completion_in_an_unfinished_clause(client, tmp_path):
    text = "smokes(a). % note\n:- use_module(library(kinship)).\nill(Who) :- sm"
    document = Document(client, tmp_path / "m.atk", text)
    assert {"smokes", "Who"} <= await document.completions(":- sm")
    assert "genetics" in await document.completions("library(kin")
    assert await document.completions("% no") == set()
    assert "sibling" in await document.completions(":- sm")


async def test_formatting_leaves_broken_text_alone(client, tmp_path):
    document = Document(client, tmp_path / "m.atk", "a:-b('😀').")
    assert list(await document.formatting()) == [
        lsp.TextEdit(document.range(document.text), "a :- b('😀').\n")
    ]
    document.replace(")", "")
    assert await document.formatting() is None


async def test_a_column_predicate_is_declared_by_its_column(client, tmp_path):
    text = "TABLE t(id KEY, age INTEGER) PUBLIC.\nold(I) :- t_age(I, 90)."
    document = Document(client, tmp_path / "m.atk", text)
    assert [place.range for place in await document.definition("t_age")] == [document.range("age")]
    assert "age INTEGER" in await document.hover("t_age")


async def test_heavy_analysis_does_not_hold_up_edits_and_stale_work_is_dropped(client, tmp_path):
    document = Document(client, tmp_path / "m.atk", HEAVY)
    await document.shows("endless-grounding", present=False)
    assert await document.definition("n(X)")
    document.replace(HEAVY, "2::a.")
    await document.shows("probability")
    for count in range(50):
        document.replace("a.", f"b{count}. a.")
    document.replace("2::", "")
    await document.shows("probability", present=False)
    published = client.published[document.uri]
    assert [each.version for each in published] == sorted(each.version for each in published)
    assert all(found.code != "endless-grounding" for each in published for found in each.diagnostics)


async def test_opening_a_model_connects_nowhere_and_reads_no_private_rows(client, tmp_path):
    model = (
        "TABLE p(x) PUBLIC. TABLE s(x). 0.5::s(X) :- p(X). SECRET s(a) FOR e THRESHOLD 1. evidence(p(a)).\n"
    )
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"postgres://u@127.0.0.1:{listener.getsockname()[1]}/d"
        document = Document(client, tmp_path / "m.atk", f"{model}DATABASE '{url}'.")
        assert "needs the PUBLIC rows" in await document.hover("s(a)")
        await document.shows("impossible-evidence", present=False)
        assert select.select([listener], [], [], 0)[0] == []
    assert [found for each in client.published[document.uri] for found in each.diagnostics] == []

    (tmp_path / "p.csv").write_text("x\na\n")
    (tmp_path / "s.csv").write_bytes(b"wrong header \xff")
    document.replace(url, ".")
    assert "= **0.5**" in await document.hover("s(a)")


async def test_malformed_messages_get_errors_and_the_server_goes_on():
    def framed(body):
        text = body if isinstance(body, str) else json.dumps({"jsonrpc": "2.0", **body})
        return f"Content-Length: {len(text)}\r\n\r\n{text}"

    messages = [
        {"id": 1, "method": "shutdown"},
        {"id": 2, "method": "initialize", "params": {"capabilities": {}}},
        "{not json",
        {"method": "textDocument/didOpen", "params": 7},
        {"id": 3, "method": "no/such"},
        {"id": 4, "method": "shutdown"},
        {"method": "exit"},
    ]
    output = atk("lsp", stdin="".join(map(framed, messages)))
    replies = [json.loads(part[part.index("{") :]) for part in output.split("Content-Length")[1:]]
    codes = {reply["id"]: reply.get("error", {}).get("code") for reply in replies if "id" in reply}
    assert codes == {1: -32002, 2: None, 3: -32601, 4: None}
